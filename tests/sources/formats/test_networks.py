"""Each network format against files written from its specification, and against a second reader."""

import gzip
import importlib.util
import itertools
import os
import random
from pathlib import Path

import networkx
import numpy as np
import pandas
import pyagrum
import pytest

import probeplan
from probeplan import InputError
from probeplan.notes import Notes
from probeplan.sources.formats.networks import parse_network

PACKAGED = sorted(Path(importlib.util.find_spec("pgmpy").origin).parent.glob("utils/example_models/*.bif.gz"))
LARGE = ("barley", "diabetes", "link", "mildew", "munin", "pathfinder", "pigs", "water")


def marginals(source, **options):
    return {k: v["p_true"] for k, v in probeplan.update(probeplan.load(source, **options), {}).posterior.items()}


def tables(text):
    return parse_network(text, Notes()).variables()


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("two_parents.xdsl", 0.264),
        ("noisymax.xdsl", 0.221),
        ("deterministic.xdsl", 0.2),
        ("comment.bif", 0.264),
        ("one_state.net", 0.1),
        *((name, 0.26) for name in ("samename.xdsl", "no_extensions.xdsl", "quoted.bif", "discrete.net", "class.net")),
        ("state_range.bif", 0.26),
    ],
)
def test_known_marginals(files, file, expected):
    assert list(marginals(files / "networks" / file).values())[-1] == pytest.approx(expected)


def random_network(seed):
    """By name: the states, the parents, and a row of probabilities for each tuple of the parents' states."""
    rng, network = random.Random(seed), {}
    for name in "dbeac":
        states, parents = [f"{name}{k}" for k in range(rng.randint(2, 4))], rng.sample(list(network), len(network))[:3]
        rows = {}
        for given in itertools.product(*(network[parent][0] for parent in parents)):
            cuts = sorted(rng.sample(range(1, 64), len(states) - 1))
            rows[given] = (np.diff([0, *cuts, 64]) / 64).tolist()
        network[name] = states, parents, rows
    return network


def spaced(values):
    return " ".join(map(str, values))


def as_bif(network, flat=False):
    text = "network n {\n}\n"
    for name, (states, _, _) in network.items():
        text += f"variable {name} {{\n  type discrete [ {len(states)} ] {{ {', '.join(states)} }};\n}}\n"
    for name, (_, parents, rows) in network.items():
        text += f"probability ( {name}{' | ' * bool(parents)}{', '.join(parents)} ) {{\n"
        if flat or not parents:
            text += f"  table {', '.join(map(str, np.array(list(rows.values())).T.ravel()))};\n"
        else:
            text += "".join(f"  ({', '.join(k)}) {', '.join(map(str, rows[k]))};\n" for k in sorted(rows)[::-1])
        text += "}\n"
    return text


def as_hugin(network):
    text = "net\n{\n}\n"
    for name, (states, _, _) in network.items():
        text += f"node {name}\n{{\n  states = ({spaced(f'{chr(34)}{state}{chr(34)}' for state in states)});\n}}\n"
    for name, (states, parents, rows) in network.items():
        nested = np.reshape(list(rows.values()), [*(len(network[parent][0]) for parent in parents), len(states)])
        data = str(nested.tolist()).translate(str.maketrans("[]", "()", ","))
        text += f"potential ({name}{' | ' * bool(parents)}{spaced(parents)})\n{{\n  data = {data};\n}}\n"
    return text


def as_xmlbif(network):
    text = '<?xml version="1.0"?>\n<BIF VERSION="0.3"><NETWORK><NAME>n</NAME>\n'
    for name, (states, _, _) in network.items():
        outcomes = "".join(f"<OUTCOME>{state}</OUTCOME>" for state in states)
        text += f'<VARIABLE TYPE="nature"><NAME>{name}</NAME>{outcomes}</VARIABLE>\n'
    for name, (_, parents, rows) in network.items():
        given = "".join(f"<GIVEN>{parent}</GIVEN>" for parent in parents)
        text += (
            f"<DEFINITION><FOR>{name}</FOR>{given}<TABLE>{spaced(map(spaced, rows.values()))}</TABLE></DEFINITION>\n"
        )
    return text + "</NETWORK></BIF>"


def as_xdsl(network):
    text = '<?xml version="1.0"?>\n<smile version="1.0" id="n"><nodes>\n'
    for name, (states, parents, rows) in network.items():
        text += f'<cpt id="{name}">' + "".join(f'<state id="{state}"/>' for state in states)
        text += f"<parents>{spaced(parents)}</parents>" * bool(parents)
        text += f"<probabilities>{spaced(map(spaced, rows.values()))}</probabilities></cpt>\n"
    return text + "</nodes></smile>"


def by_pyagrum(path):
    network = pyagrum.loadBN(path)
    return lambda name, case: network.cpt(name)[case]


def by_pgmpy(path):
    from pgmpy import readwrite

    model = {".bif": readwrite.BIFReader, ".xdsl": readwrite.XDSLReader}[Path(path).suffix](path).get_model()
    return lambda name, case: model.get_cpds(name).get_value(**case)


@pytest.mark.parametrize(
    ("written", "ending", "peer"),
    [
        (as_bif, "bif", by_pyagrum),
        (lambda network: as_bif(network, flat=True), "bif", by_pgmpy),
        (as_hugin, "net", by_pyagrum),
        (as_xmlbif, "bifxml", by_pyagrum),
        (as_xdsl, "xdsl", by_pgmpy),
    ],
    ids=["bif", "bif tables", "hugin", "xmlbif", "xdsl"],
)
def test_tables_equal_the_specification_and_a_second_reader(write, written, ending, peer):
    for seed in range(4):
        network = random_network(seed)
        ours, theirs = tables(written(network)), peer(write(written(network), f"n.{ending}"))
        for name, (states, parents, rows) in network.items():
            assert (ours[name].states, ours[name].parents) == (states, parents)
            assert ours[name].table.reshape(len(rows), -1).tolist() == list(rows.values())
            for given, row in rows.items():
                case = dict(zip(parents, given, strict=True))
                assert [theirs(name, case | {name: state}) for state in states] == pytest.approx(row)


def test_noisy_max_equals_the_worst_of_independent_causes():
    """The parameters follow each parent's strengths, and a node's first state is its gravest."""
    causes = {
        "a": {"a2": [0.7, 0.2, 0.1], "a0": [0.1, 0.3, 0.6], "a1": [0, 0, 1]},
        "b": {"b1": [0, 0.5, 0.5], "b0": [0, 0, 1]},
    }
    leak = [0.01, 0.04, 0.95]
    roots = as_xdsl({"a": (["a0", "a1", "a2"], [], {(): [0.2, 0.3, 0.5]}), "b": (["b0", "b1"], [], {(): [0.5, 0.5]})})
    node = '<noisymax id="y"><state id="bad"/><state id="mild"/><state id="none"/><parents>a b</parents>'
    rows = [*causes["a"].values(), *causes["b"].values(), leak]
    node += f"<strengths>2 0 1 1 0</strengths><parameters>{spaced(map(spaced, rows))}</parameters></noisymax>"
    expected = np.zeros((3, 2, 3))
    for a, b, *drawn in itertools.product(range(3), range(2), *[range(3)] * 3):
        expected[a, b, min(drawn)] += causes["a"][f"a{a}"][drawn[0]] * causes["b"][f"b{b}"][drawn[1]] * leak[drawn[2]]
    assert tables(roots.replace("</nodes>", node + "</nodes>"))["y"].table == pytest.approx(expected)


A, B = 'node a { states = ("yes" "no"); }\n', 'node b { states = ("yes" "no"); }\n'
TABLES = "potential (a) { data = (0.2 0.8); }\npotential (b | a) { data = ((0.9 0.1) (0.1 0.9)); }\n"
HUGIN = "net { }\n" + A + B + TABLES
BIF = """network n { }
variable a { type discrete [ 2 ] { yes, no }; }
variable b { type discrete [ 2 ] { yes, no }; }
probability ( a ) { table 0.2, 0.8; }
probability ( b | a ) { (yes) 0.9, 0.1; (no) 0.1, 0.9; }
"""
DIALECTS = {
    "no header": A + B + TABLES,
    "potentials first": TABLES + A + B,
    "comments": "% decision x { probability (a) {\n" + HUGIN.replace("0.1) (", "0.1) % a=yes; }\n("),
    "strings": HUGIN.replace(
        "net { }", 'net { HR_Desc = "a \\"decision\\" d {\n 5% ; potential (q) {"; size = (1 2); }'
    ),
    "flat data": HUGIN.replace("((0.9 0.1) (0.1 0.9))", "(.9 1E-1 1.0e-001 0.9)"),
    "empty parents": HUGIN.replace("(a) {", "( a | ) {"),
    "experience": HUGIN.replace("0.8);", "0.8); experience = 10; fading = 1; model_nodes = (); model_data = ();"),
    "counts": HUGIN.replace("0.2 0.8", "20 80"),
    "boolean subtype": HUGIN.replace(B, 'node b { subtype = boolean; states = ("" ""); }').replace(
        "(0.9 0.1) (0.1 0.9)", "(0.1 0.9) (0.9 0.1)"
    ),
    "numbered": HUGIN.replace(A, 'node a { subtype = number; states = ("" ""); state_values = (3 7); }'),
    "intervals": HUGIN.replace(A, "node a { subtype = interval; state_values = (-infinity 3 infinity); }"),
    "accents": HUGIN.replace(A, 'node a { label = "Fièvre"; states = ("très élevé" ">= 5%"); }').encode("cp1252"),
    "windows": HUGIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "bif default": BIF.replace("(no) 0.1", "default 0.1"),
    "bif properties": BIF.replace("}; }", '}; property url = http://x.invalid/{a} ; property "a ; b"; }'),
    "bif comments": "/* potential (a) { */" + BIF.replace("0.1;", "0.1; // }\n"),
    "bif odd states": BIF.replace("{ yes, no }", "{ Asy/Patch, >=7.5 mm }", 1)
    .replace("(yes)", "(Asy/Patch)")
    .replace("(no)", "(>=7.5 mm)"),
    "bif accents": BIF.replace(" a ", " fièvre "),
    "xml in latin-1": as_xdsl(
        {"é": (["u", "v"], [], {(): [0.2, 0.8]}), "b": (["yes", "no"], ["é"], {0: [0.9, 0.1], 1: [0.1, 0.9]})}
    )
    .replace('"1.0"?', '"1.0" encoding="ISO-8859-1"?')
    .encode("latin-1"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(write, dialect):
    assert marginals(write(DIALECTS[dialect], "model"))["b"] == pytest.approx(0.26)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BIF.replace("(no) 0.1, 0.9;", ""), r"line 5.*'b' has no probabilities for \(no\)"),
        (BIF.replace("(no)", "(yes)"), "twice"),
        (BIF.replace("(no)", "(noo)"), "Did you mean 'no'"),
        (BIF.replace("0.2, 0.8", "0.2, 0.8, 0.5"), "line 4.*3 entries.*need 2"),
        (BIF.replace("0.2, 0.8", "0.2, 0.5"), "add up to 1"),
        (BIF.replace("0.2, 0.8", "nan, x"), "'x'.*not a number"),
        (BIF.replace("[ 2 ]", "[ 3 ]"), "3 states, but lists 2"),
        (BIF.replace("( a ) { table 0.2, 0.8;", "( a | b ) { default 0.2, 0.8;"), "cycle"),
        (BIF[:-20], "the file ends"),
        (HUGIN.replace("node b", "continuous node b"), "line 3.*'b' is a continuous node"),
        (HUGIN + "utility gain { }", "no table for the utility node 'gain'"),
        (HUGIN + "instance i : pump () { }", "object-oriented"),
        (HUGIN + "temporal T_a : a;", "dynamic"),
        (HUGIN.replace("data = (0.2 0.8)", "model_nodes = (); model_data = (Binomial (1, 0.8))"), "expression"),
        (HUGIN.replace("(b | a)", "(b | c)"), "unknown node 'c'"),
        (A + B + TABLES.splitlines()[0], "no table for 'b'"),
        ('<smile><nodes><equation id="e"/></nodes></smile>', "'e' is an equation node"),
        ('<smile><nodes><noisyadder id="e"/></nodes></smile>', "change its type"),
        ("<smile><nodes>\n</smile>", "line 2.*not valid XML"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><BIF></BIF>', "entities"),
        ("<BIF><NETWORK><PROBABILITY/></NETWORK></BIF>", "before version 0.3"),
    ],
)
def test_faults(write, text, message):
    with pytest.raises(InputError, match=message):
        probeplan.load(write(text, "model"))


def test_a_dynamic_network_is_refused(files):
    with pytest.raises(InputError, match="dynamic"):
        probeplan.load(files / "networks/dynamic.xdsl")


def test_a_vast_table_is_refused_before_it_is_built(write):
    names = [f"p{k}" for k in range(20)]
    nodes = "".join(f"variable {name} {{ type discrete [ 9 ] {{ {spaced(range(9))} }}; }}" for name in [*names, "c"])
    with pytest.raises(InputError, match="past the limit"):
        probeplan.load(write(nodes + f"probability ( c | {', '.join(names)} ) {{ default 1 0 0 0 0 0 0 0 0; }}"))


def test_a_sites_table_may_use_the_name_that_genie_shows(files, write):
    text = (files / "networks/two_parents.xdsl").read_text().replace("<name>hot<", "<name>Runs hot<")
    offered = probeplan.load(write(text, "n.xdsl"), sites=write("site,cost\nRuns hot,7\n")).measurements
    assert offered.cost[offered.index["hot"]] == 7


def test_pyagrums_computed_tables():
    network = pyagrum.fastBN("a;c")
    network.addNoisyOR(pyagrum.LabelizedVariable("noisy", "", 2), 0.05)
    network.addOR(pyagrum.LabelizedVariable("either", "", 2))
    network.addAND(pyagrum.LabelizedVariable("both", "", 2))
    for parent, weight in (("a", 0.7), ("c", 0.4)):
        network.cpt(parent).fillWith([1 - weight / 2, weight / 2])
        network.addWeightedArc(parent, "noisy", weight)
        network.addArcs([(parent, "either"), (parent, "both")])
    expected = {name: pyagrum.getPosterior(network, target=name, evs={})[1] for name in network.names()}
    assert marginals(network) == pytest.approx(expected) and expected["both"] == pytest.approx(0.35 * 0.2)


def test_pgmpy_objects():
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    def model(**names):
        network = DiscreteBayesianNetwork([("a", "b")])
        network.add_cpds(
            TabularCPD("a", 2, [[0.2], [0.8]], state_names={"a": ["yes", "no"]}),
            TabularCPD("b", 2, [[0.9, 0.3], [0.1, 0.7]], ["a"], [2], state_names=names),
        )
        return network

    assert marginals(model(a=["no", "yes"], b=["yes", "no"]))["b"] == pytest.approx(0.8 * 0.9 + 0.2 * 0.3)
    with pytest.raises(InputError, match=r"node 'b'.*'a' the states 0, 1"):
        probeplan.load(model())


def test_a_graph_and_its_copy_agree_on_the_order_of_parents():
    graph = networkx.DiGraph()
    graph.add_nodes_from([("a", {"p_true": 0.2}), ("b", {"p_true": 0.4}), ("c", {"p_true": [0, 0.1, 0.9, 1]})])
    graph.add_edges_from([("b", "c"), ("a", "c")])
    assert marginals(graph)["c"] == marginals(graph.copy())["c"] == pytest.approx(0.22)
    assert "another order" in probeplan.load(graph).warnings[0]
    graph.nodes["c"]["parents"] = ["b", "a"]
    assert marginals(graph)["c"] == marginals(graph.copy())["c"] == pytest.approx(0.38)


@pytest.mark.parametrize("path", PACKAGED, ids=lambda path: path.name)
def test_every_network_of_pgmpy_has_the_right_marginals(path):
    """The second reader is pgmpy's, and the marginals come from its tables by plain forward sampling."""
    from pgmpy.readwrite import BIFReader

    if path.name.startswith(LARGE) and not os.environ.get("PROBEPLAN_SLOW"):
        pytest.skip("a large network; PROBEPLAN_SLOW=1 includes it")
    text = gzip.decompress(path.read_bytes()).decode()
    ours, theirs, draws = tables(text), BIFReader(string=text).get_model(), 100_000
    rng, state = np.random.default_rng(0), {}
    for name in networkx.topological_sort(theirs):
        cpd = theirs.get_cpds(name)
        assert (ours[name].states, ours[name].parents) == (cpd.state_names[name], cpd.variables[1:])
        table = np.moveaxis(cpd.values, 0, -1)
        assert np.allclose(ours[name].table, table, atol=1e-3)
        below = table.cumsum(axis=-1)[tuple(state[parent] for parent in cpd.variables[1:])]
        state[name] = (rng.random((draws, 1)) * below[..., -1:] > below).sum(axis=1).astype(np.int16)
    likeliest = {name: np.bincount(drawn).argmax() for name, drawn in state.items()}
    sites = pandas.DataFrame({"site": list(ours), "true_states": [ours[k].states[likeliest[k]] for k in ours]})
    if path.name == "mildew.bif.gz":
        with pytest.raises(InputError, match="past the limit"):
            probeplan.load(path, sites=sites)
        return
    found = marginals(path, sites=sites)
    assert all(abs(found[name] - (drawn == likeliest[name]).mean()) < 0.011 for name, drawn in state.items())


@pytest.fixture
def network():
    pyagrum.initRandom(3)
    return pyagrum.fastBN("a{no|yes}->b{low|mid|high|top|peak}->d{yes|no};a->c{red|green|blue}->d;b->e{cold|warm|hot}")


def chance_by_enumeration(network, true, tested):
    names, joint = sorted(network.names()), {}
    for states in itertools.product(*(network.variable(name).labels() for name in names)):
        case = dict(zip(names, states, strict=True))
        probability = np.prod(
            [network.cpt(name)[{other: case[other] for other in network.cpt(name).names}] for name in names]
        )
        outcome = tuple(case[name] in true[name] for name in tested)
        joint[outcome] = joint.get(outcome, 0) + probability * np.array([case[name] in true[name] for name in true])
    return sum(weights.max() for weights in joint.values())


@pytest.mark.parametrize("ending", [None, "bif", "bifxml", "net", "xdsl"])
def test_multi_state_networks_equal_enumeration(network, tmp_path, write, ending):
    source = network
    if ending:
        pyagrum.saveBN(network, source := str(tmp_path / f"network.{ending}"))
    problem = probeplan.load(source, sites=write("site,true_states\nb,mid|TOP\nc,blue\n"))
    true = {"a": ["yes"], "b": ["mid", "top"], "c": ["blue"], "d": ["yes"]}
    assert set(problem.measurements.names) == set(true) and "'e'" in problem.warnings[-1]
    for tested in itertools.combinations(true, 2):
        assert probeplan.score(problem, tested) == pytest.approx(chance_by_enumeration(network, true, tested), abs=1e-5)


def test_faults_in_networks(network, write):
    with pytest.raises(InputError, match=r"'b' has no state 'hgih'\. Did you mean 'high'"):
        probeplan.load(network, sites=write("site,true_states\nb,hgih\n"))
    with pytest.raises(InputError, match="Give its true_states"):
        probeplan.load(network, sites=write("site,false_negative\nb,0.2\n"))
    hugin = 'net { }\nnode a { states = ("yes" "no"); }\ndecision drill { states = ("yes" "no"); }\n'
    hugin += "potential (a) { data = (0.5 0.5); }"
    for source in (write(hugin), pyagrum.fastID("a->*drill")):
        with pytest.raises(InputError, match="'drill' is a decision node"):
            probeplan.load(source)


def test_linear_gaussian_json_holds_variances_and_objects_hold_deviations(write):
    from pgmpy.factors.continuous import LinearGaussianCPD
    from pgmpy.models import LinearGaussianBayesianNetwork

    cpds = {
        "b": {"coefficients": {"(Intercept)": [1], "a": [3]}, "variance": [0.25], "parents": ["a"]},
        "a": {"coefficients": {"(Intercept)": [2]}, "variance": [4], "parents": []},
    }
    model = LinearGaussianBayesianNetwork([("a", "b")])
    model.add_cpds(LinearGaussianCPD("b", [1, 3], 0.5, ["a"]), LinearGaussianCPD("a", [2], 2))
    for source in (write({"nodes": ["a", "b"], "cpds": cpds}), model):
        assert probeplan.update(probeplan.load(source, "network"), {}).posterior["b"] == {"mean": 7, "variance": 36.25}
