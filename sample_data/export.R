# Writes the real sample studies from R's own packages. Run from this folder: Rscript export.R
library(survival)
set.seed(1982)
save_csv <- function(frame, name) write.csv(frame, paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
yes_no <- function(flag) ifelse(flag, "yes", "no")

save_csv(with(infert, data.frame(
  set = stratum, case, miscarriage = yes_no(spontaneous > 0), induced_abortion = yes_no(induced > 0),
  age, parity, education
))[order(infert$stratum, -infert$case), ], "infertility")

groups <- with(esoph, data.frame(age = agegp, alcohol = alcgp, tobacco = tobgp))
groups[-1] <- lapply(groups[-1], function(level) sub("g/day", "", level))
oesophagus <- rbind(cbind(groups, case = 1, people = esoph$ncases), cbind(groups, case = 0, people = esoph$ncontrols))
save_csv(oesophagus[oesophagus$people > 0, ], "oesophagus")

wilms <- with(nwtco, data.frame(
  id = seqno, relapse = rel, days = edrel, histology = c("favourable", "unfavourable")[histol],
  stage, age = round(age / 12, 2)
))
save_csv(wilms, "wilms_cohort")
save_csv(cbind(wilms, subcohort = as.integer(nwtco$in.subcohort))[nwtco$in.subcohort | nwtco$rel == 1, ], "wilms_case_cohort")

relapses <- which(wilms$relapse == 1)
relapses <- relapses[order(wilms$days[relapses])]
save_csv(do.call(rbind, lapply(seq_along(relapses), function(set) {
  case <- relapses[set]
  others <- setdiff(which(wilms$days >= wilms$days[case]), case)
  rows <- c(case, others[sample.int(length(others), 4)])
  cbind(set, case = c(1, 0, 0, 0, 0), index_day = wilms$days[case], at_risk = length(others) + 1,
        wilms[rows, c("id", "histology", "stage", "age")])
})), "wilms_nested")

save_csv(with(cgd, data.frame(
  id, start = tstart, stop = tstop, infection = status, treatment = ifelse(treat == "placebo", "placebo", "interferon"), age
)), "infections")

# Deaths from circulatory disease within five years, each with two controls of the same sex and five-year age group.
set.seed(2012)
serum <- with(flchain, data.frame(
  id = seq_along(age), age, sex = ifelse(sex == "F", "female", "male"), flc = round(kappa + lambda, 2), creatinine,
  mgus = yes_no(mgus == 1)
))
stratum <- interaction(flchain$sex, pmin(flchain$age %/% 5, 18))
deaths <- with(flchain, which(chapter %in% "Circulatory" & futime > 0 & futime <= 1826))
deaths <- deaths[order(flchain$futime[deaths])]
save_csv(do.call(rbind, lapply(seq_along(deaths), function(set) {
  case <- deaths[set]
  others <- setdiff(which(flchain$futime >= flchain$futime[case] & stratum == stratum[case]), case)
  rows <- c(case, others[sample.int(length(others), 2)])
  cbind(set, case = c(1, 0, 0), index_day = flchain$futime[case], serum[rows, ])
})), "light_chains")

data(oswego, package = "epitools")
foods <- lapply(oswego[8:21], function(eaten) yes_no(eaten == "Y"))
names(foods) <- paste0("had_", gsub(".", "_", names(foods), fixed = TRUE))
save_csv(with(oswego, data.frame(ill = yes_no(ill == "Y"), age, sex = ifelse(sex == "F", "female", "male"), foods)), "oswego")
