"""Writes feeder.json with pandapower 3.5, and prints what its power flow sends into each bus."""

import json
from pathlib import Path

import pandapower as pp

net = pp.create_empty_network(add_stdtypes=False)
for k in range(9):
    pp.create_bus(net, 0.4 if k else 10, name=f"Bus {k}", geodata=(7.8 + k / 100, 48.4 + k % 3 / 100), in_service=k < 8)
pp.create_ext_grid(net, 0)
pp.create_transformer_from_parameters(net, 0, 1, 0.4, 10, 0.4, 1, 4, 0, 0)
for a, b in ((1, 2), (3, 2), (3, 4), (1, 5), (4, 5), (5, 7), (2, 8)):
    pp.create_line_from_parameters(net, a, b, 0.1, 0.2, 0.1, 0, 1, in_service=b != 7)
pp.create_switch(net, 4, 4, "l", closed=False)
pp.create_switch(net, 5, 6, "b")
for bus, mw, scaling in ((2, 0.1, 0.5), (3, 0.04, 1), (4, 0.01, 1), (5, 0.05, 1), (7, 0.3, 1), (8, 0.7, 1)):
    pp.create_load(net, bus, mw, scaling=scaling)
pp.create_load(net, 2, 0.9, in_service=False)
pp.create_sgen(net, 4, 0.06, scaling=0.5)
pp.create_storage(net, 3, 0.005, 1)
pp.create_asymmetric_load(net, 6, 0.001, 0.002, 0.003)
document = json.loads(pp.to_json(net))
tables = document["_object"].items()
document["_object"] = {name: item for name, item in tables if not hasattr(net[name], "empty") or len(net[name])}
Path(__file__).with_suffix(".json").write_text(json.dumps(document) + "\n")
pp.rundcpp(net)
print(1000 * net.res_trafo.p_hv_mw, 1000 * net.res_line.p_from_mw, 1000 * net.res_bus.p_mw)
