import pytest

import simreg


def shop(a, b, rng):
    return {"quiet": 5 * a + b + rng.normal(0, 0.2), "loud": 2 * a + rng.normal(0, 1)}


def test_the_noisy_response_sets_the_price(tmp_path):
    factors = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
    both, quiet = (simreg.Campaign(shop, factors, responses=names).run() for names in (None, "quiet"))
    price = both.to_dict()["price"]
    assert (price["response"], price["runs"], quiet.to_dict()["price"]) == ("loud", len(both.runs), None)
    assert price["saved"] == pytest.approx(len(both.runs) - len(quiet.runs), rel=0.2)
    assert "loud sets the price" in " ".join(str(both).split())
    assert "loud sets the price" in both.report(tmp_path / "shop.html").read_text(encoding="utf-8")
