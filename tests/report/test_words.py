from echem_charge.report.words import Money, years


def test_years_keep_their_figures_at_both_ends():
    assert [years(value) for value in (None, 0.0123, 6.523, 41.26, 1000.0)] == [
        *("-", "0.012", "6.52", "41.3", "over 1,000")
    ]


def test_money_has_one_number_of_decimals_and_no_negative_zero():
    money = Money.for_sums([1.5, -12.0], "EUR")
    assert [money(-0.001), money(3), money.named(0.5)] == ["0.00", "3.00", "0.50 EUR"]
