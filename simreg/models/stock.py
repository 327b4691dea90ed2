"""An (s, S) inventory, reviewed once a period."""

from __future__ import annotations

import math

import numpy as np

from simreg.models.inputs import Randomness, check_at_least, check_positive, generators, whole


def inventory(
    reorder: float,
    quantity: float,
    demand: float = 100.0,
    lead_time: int = 2,
    order_cost: float = 300.0,
    holding_cost: float = 1.0,
    shortage_cost: float = 5.0,
    periods: int = 1000,
    warmup: int = 50,
    *,
    streams: Randomness = None,
) -> dict[str, float]:
    """The mean cost a period, and the fill rate: the share of demand that is met from stock at once.

    The policy is s = `reorder` and S = `reorder + quantity`, so that every point of a box is a legal policy.
    A period starts with a review: if the stock, plus what is on order, less the backlog, is below s, an order
    brings it up to S. Then the order placed `lead_time` periods ago arrives, and then an exponential demand
    with mean `demand`. What cannot be met waits. An order costs `order_cost`, and each unit in stock or in
    backlog at the end of a period costs `holding_cost` or `shortage_cost`.
    """
    check_at_least(-math.inf, reorder=reorder)
    check_at_least(
        0, quantity=quantity, order_cost=order_cost, holding_cost=holding_cost, shortage_cost=shortage_cost
    )
    check_positive(demand=demand)
    lead_time, warmup = whole("lead_time", lead_time, 0), whole("warmup", warmup, 0)
    periods = whole("periods", periods)
    (customers,) = generators(streams, "demand")
    demands = customers.exponential(demand, warmup + periods)

    position = ceiling = reorder + quantity
    orders = np.zeros(len(demands))
    for period, wanted in enumerate(demands.tolist()):
        if position < reorder:
            orders[period] = ceiling - position
            position = ceiling
        position -= wanted

    deliveries = np.concatenate([np.zeros(lead_time), orders])[: len(orders)]
    closing = ceiling + np.cumsum(deliveries - demands)
    costs = (
        order_cost * (orders > 0)
        + holding_cost * np.maximum(closing, 0)
        + shortage_cost * np.maximum(-closing, 0)
    )
    met = np.clip(closing + demands, 0, demands)
    return {
        "cost": float(costs[warmup:].mean()),
        "fill_rate": float(met[warmup:].sum() / demands[warmup:].sum()),
    }
