"""Quotes with a column for each tolerance."""

import pytest

import tolopt
from tolopt.tables.quotes import read_quotes


@pytest.mark.parametrize("by", [None, "Part", "A"])
@pytest.mark.parametrize(
    "header", ["Part,±0.01,±0.05,±0.1", "Part,0.02,0.1,0.2", ",+/-0.01,+0.1/0,±0.1"]
)
def test_each_price_is_a_quote(tmp_path, header, by):
    path = tmp_path / "quotes.csv"
    path.write_text(f"Prices\n{header}\nshaft,30,14,9\ncap,-,-,-\nhub,-,8,6\n", "utf-8")
    found = {own.part: (own.bands, own.costs) for own in read_quotes(path, by=by).series}
    assert found == {"shaft": ((0.02, 0.1, 0.2), (30, 14, 9)), "hub": ((0.1, 0.2), (8, 6))}


def test_a_bad_price_is_named_by_its_own_cell(tmp_path):
    path = tmp_path / "quotes.csv"
    path.write_text("Part,±0.01,±0.05\nshaft,30,ask\n", "utf-8")
    with pytest.raises(tolopt.InputError, match='row 2, column C: "ask" is not a price'):
        read_quotes(path)
