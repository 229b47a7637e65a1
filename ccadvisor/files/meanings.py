"""What a level or a value label says, in the languages that data most often come in."""

import re

from ccadvisor.files import missing_codes
from ccadvisor.files.text import fold


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word) for word in text.split(","))


_YES = _words(
    "yes,y,true,ja,oui,si,sí,sì,sim,tak,ano,áno,da,да,так,kyllä,igen,evet,ya,có,ναι,是,有,はい,あり,예,네,כן,نعم,ndiyo,"
    "checked,present,positive,pos,+,positivo,positif,positiv,wahr,vrai,verdadero"
)
_NO = _words(
    "no,n,false,nein,non,não,nao,nie,ne,nee,nei,nej,нет,не,ні,ei,nem,nu,hayır,tidak,không,όχι,否,无,無,いいえ,なし,"
    "아니오,아니요,לא,لا,hapana,unchecked,absent,negative,neg,-,–,−,negativo,négatif,negativ,falsch,faux,falso,"
    "none,never,nunca,jamais,niemals,mai,nooit,aldrig,aldri,никогда,kein,keine,aucun,aucune,ninguno,ninguna,nenhum,geen"
)
_CASES = _words("case,cases,caso,casos,cas,casi,fall,fälle,случай,случаи,病例,症例,환자군")
_CONTROLS = _words(
    "control,controls,ctrl,controle,controles,contrôle,contrôles,controllo,controlli,kontrolle,kontrollen,kontroll,"
    "kontrol,kontrola,témoin,témoins,temoin,temoins,testigo,testigos,контроль,对照,對照,対照,대조군,referent,referents"
)
_ILL = _words("ill,sick,diseased,disease,affected,infected,dead,died,death,deceased,event,malade,krank,enfermo,doente")
_WELL = _words(
    "well,healthy,alive,survived,censored,unaffected,uninfected,noncase,noncases,sain,gesund,sano,sadio,vivo,vivant"
)
_UNEXPOSED = _words("0,unexposed,unvaccinated,untreated,nonsmoker,nonuser,nichtraucher,placebo,ref,reference")
_NEGATED = re.compile(
    r"(no|non|not|never|without|did not|didn't|sin|sans|pas|sem|não|senza|nicht|keine?|ohne|niet|geen|ikke|inte|ej|"
    r"nunca|jamais|не|без)[ _-]|[未非无無]"
)
_NON_ANSWER = re.compile(
    r"(don'?t|do not|does not|doesn't|did not) (know|remember|recall|answer|apply|wish|want)\b.*|"
    r"(can'?t|cannot|can not) (remember|recall|say)|(refus|declin)(ed?|al)\b.*|prefers? not\b.*|"
    r"no (answer|response|reply|data|information|opinion)|non-? ?response|unsure|unanswered|skip(ped)?|blank|"
    r"not (sure|asked|answered|stated|given|reported|specified|ascertained|measured|done|assessed|collected)|"
    r"(system |item )?missing( data| values?)?|inapplicable|invalid|dk|rf|ns|nr|nsp|"
    r"keine angabe|weiss nicht|unbekannt|verweigert|fehlend|trifft nicht zu|ne sait pas|refus|inconnue?|manquante?|"
    r"sans réponse|non renseignée?|no sabe|no contesta|no responde|no aplica|desconocid[oa]|sin datos?|ignorad[oa]|"
    r"não sabe|não respondeu|não informado|não se aplica|sem informação|non so|non sa|non risponde|sconosciuto|"
    r"weet niet|onbekend|vet ej|vet ikke|ved ikke|не знаю|нет данных|отказ|不知道|不详|不明|無回答"
)
_CODE = re.compile(r"[(\[]?-?\d+ ?[.):=\],_-]? *(?=[^\W\d]|[(\[]?[+-][)\]]?$)")


def bare(label: str) -> str:
    """A label without its case, its brackets or the code before it: '2. No' is 'no', and '(-)' is '-'."""
    text = fold(label).replace("’", "'")
    if code := _CODE.match(text):
        text = text[code.end() :]
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    return text.rstrip(".!") or text


def is_non_answer(label: str) -> bool:
    """Whether a label says that there is no value, as 'Refused' and 'DK/NA' do."""
    text = bare(label)
    if text in missing_codes.AMONG_NUMBERS or _NON_ANSWER.fullmatch(text):
        return True
    parts = re.split(r" ?[/,;] ?| or ", text)
    return len(parts) > 1 and all(map(is_non_answer, parts))


def says_case(label: str) -> bool | None:
    """True for a word for cases, False for one for controls, otherwise None."""
    words = set(re.findall(r"\w+", text := bare(label)))
    case, control = bool(words & _CASES), bool(words & _CONTROLS)
    return None if case == control or _NEGATED.match(text) else case


def says_yes(label: str) -> bool | None:
    """Whether the label of a flag affirms it or denies it; None if it is not understood."""
    text = bare(label)
    if is_non_answer(text):
        return None
    if text in _YES | _ILL or text == "1" or text.partition(",")[0] in _YES:
        return True
    if text in _NO | _WELL or text == "0" or text.partition(",")[0] in _NO or _NEGATED.match(text):
        return False
    return False if text.endswith(("-free", " free")) else says_case(text)


def means_unexposed(level: str, levels: tuple[str, ...]) -> bool:
    """Whether a level says that exposure is absent, by itself or as the negation of another."""
    text, others = bare(level), [bare(other) for other in levels]
    negations = {prefix + other for other in others for prefix in ("non", "not", "nicht", "не")}
    negations |= {"un" + other for other in others if not other.endswith("ble")}  # 'unfavourable' is no absence
    negations |= {other[:-1] + "-" for other in others if other.endswith("+")}
    if is_non_answer(level) and text not in _NO:
        return False
    known = text in _NO | _UNEXPOSED | _CONTROLS or text.partition(",")[0] in _NO - {"n"}
    return (
        known or text in negations or bool(_NEGATED.match(text) or (fold(level).startswith("0 ") and text not in _YES))
    )
