import random
from datetime import date, timedelta

from ccadvisor.report.formats.scales import date_ticks, ratio_range, ratio_ticks, tick_label


def test_a_ratio_axis_holds_the_estimates_and_marks_one():
    draw = random.Random(1)
    for _ in range(500):
        spread = 10 ** draw.uniform(-4, 0.7)
        estimates = [10 ** draw.uniform(-spread, spread) for _ in range(3)]
        low, high = ratio_range(estimates, [value * 10 ** draw.gauss(0, spread) for value in estimates])
        most = draw.randint(4, 10)
        labels = [tick_label(tick) for tick in ratio_ticks(low, high, most)]
        assert low < min(*estimates, 1) and max(*estimates, 1) < high
        assert "1" in labels and 2 <= len(set(labels)) == len(labels) <= most, (low, high, most)


def test_ratios_per_unit_are_not_squashed():
    low, high = ratio_range([1.002], [1.001, 1.003])
    assert 0.99 < low < 1 and high < 1.01


def test_tick_labels():
    assert " ".join(map(tick_label, [1e-5, 0.1 + 0.2, 100, 1e6, -2, -1e-17])) == "0.00001 0.3 100 1,000,000 −2 0"


def test_date_ticks_name_their_own_day():
    draw = random.Random(2)
    for _ in range(200):
        low = draw.uniform(-20000, 20000)
        high = low + 10 ** draw.uniform(0.5, 4.5)
        ticks = date_ticks(low, high, 5)
        assert 2 <= len(ticks) <= 5, (low, high)
        for number, label in ticks.items():
            day = date(1970, 1, 1) + timedelta(number)
            assert low <= number <= high and set(label.split()) <= {str(day.day), f"{day:%b}", str(day.year)}
