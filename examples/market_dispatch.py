"""What a little storage is worth to a buyer in three markets, with synthetic normal errors."""

import bandstore as bs

market = bs.Market(prices=[52, 60, 72], sigmas_mwh=[0.15, 0.06, 0.03], storage_mwh=0.01)
result = bs.dispatch(market, deficit_mwh=0.4)
print("On synthetic errors:", result.thresholds, result.costs, *result.notes, sep="\n")

costs = bs.integration_costs(market, deficit_mwh=[0.4], storage_mwh=[0, 0.003, 0.01, 0.03])
print(costs.query("policy == 'optimal'")[["storage_mwh", "cost", "cost_standard_error"]])
