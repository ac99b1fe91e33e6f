"""Newick and NEXUS against DendroPy's reader, and the files that can mislead one."""

import bz2
import itertools
import lzma
import random

import dendropy
import numpy as np
import pytest

import probeplan
from probeplan import InputError


def depths(problem):
    prior = {name: node["variance"] for name, node in probeplan.update(problem, {}).posterior.items()}
    return {name: round(prior[name], 9) for name in problem.measurements.names}


def random_tree(seed, tips):
    rng = random.Random(seed)
    parts = [f"{rng.choice(('t', 'Mus_', chr(39) + 'a (b): '))}{k}" for k in range(tips)]
    parts = [part + "'" * part.startswith("'") for part in parts]
    while len(parts) > 1:
        rng.shuffle(parts)
        parts.append("(" + ",".join(f"{parts.pop()}:{rng.randint(1, 999) / 100}" for _ in "ab") + ")")
    return dendropy.Tree.get(data=parts[0] + ";", schema="newick", preserve_underscores=True, rooting="force-rooted")


@pytest.mark.parametrize(
    "options", [{"schema": "newick"}, {"schema": "nexus"}, {"schema": "nexus", "translate_tree_taxa": True}]
)
def test_depths_equal_dendropys(write, options):
    for seed in range(10):
        tree = random_tree(seed, 12)
        expected = {tip.taxon.label: round(tip.distance_from_root(), 9) for tip in tree.leaf_nodes()}
        assert depths(probeplan.load(write(tree.as_string(**options), "tree"))) == expected


MATRIX = "#NEXUS\nbegin data; dimensions ntax=3 nchar=4; format {}; matrix\n{}\n; end;\n"
NUMBERED = "begin trees; tree T = ((1:0.1,2:0.2):1,3:0.3); end;"
ANIMALS = {"ant": 1.1, "bee": 1.2, "cod": 0.3}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (MATRIX.format("datatype=dna", "ant AC\nGT\nbee A{CG}\nG T\ncod\nTTTT") + NUMBERED, {}, ANIMALS),
        (MATRIX.format("interleave", "ant AC\nbee AC\ncod AC\n\nant GT\nbee GT\ncod GT") + NUMBERED, {}, ANIMALS),
        (MATRIX.format("datatype=continuous", "ant 1.5 2 3 4\nbee 1 2 3 4.25\ncod 1 2 3 4") + NUMBERED, {}, ANIMALS),
        ("#NEXUS\nbegin taxa; taxlabels 3 1 2; end;" + NUMBERED, {}, {"1": 1.1, "2": 1.2, "3": 0.3}),
        (
            "#NEXUS begin taxa; title one; taxlabels ant bee cod; end; begin taxa; title two; taxlabels x y z; end;"
            + NUMBERED.replace("trees;", "trees; link taxa = one;"),
            {},
            ANIMALS,
        ),
        ("((ant:0.1,bee:0.2):95.00:1,cod:0.3);", {"length_field": "last"}, ANIMALS),
        ("((ant:0.1,bee:0.2):1:95,cod:0.3);", {"length_field": "first"}, ANIMALS),
        ("((ant:0.1::1,bee:0.2):1:95:,cod:0.3);", {}, ANIMALS),
        ("(BOLD:AAA1:1,chr1:100-200:2);", {}, {"BOLD:AAA1": 1, "chr1:100-200": 2}),
        ("(GI:123:1,b:2);", {"length_field": "last"}, {"GI:123": 1, "b": 2}),
        ("((a#1:1,b#1:1)#1:1,c:1);", {}, {"a#1": 2, "b#1": 2, "c": 1}),
        ("(('a;b':1,c:2):1,d[;]:1);", {}, {"a;b": 2, "c": 3, "d": 1}),
        (lzma.compress(b"(a:1,b:2);"), {}, {"a": 1, "b": 2}),
        (bz2.compress(b"(a:1,b:2);"), {}, {"a": 1, "b": 2}),
    ],
)
def test_spellings(write, text, options, expected):
    assert depths(probeplan.load(write(text, "tree"), **options)) == expected


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("data_numbers.nex", ANIMALS),
        ("comment_first.nex", {"a": 1.1, "b": 1.2, "c": 0.3}),
        ("paml.nwk", {"ant": 0.2, "bee": 0.3, "cod": 0.3}),
        ("leading_apostrophe.nwk", {"'t_Hooft": 2, "bee": 3, "'s-Hertogenbosch/1": 4, "cod": 2}),
        ("support_colon.nwk", "length_field='last'"),
        ("hybrid.nwk", "a network and not a tree"),
    ],
)
def test_files_that_mislead(files, file, expected):
    if isinstance(expected, dict):
        assert depths(probeplan.load(files / "phylo" / file)) == expected
    else:
        with pytest.raises(InputError, match=expected):
            probeplan.load(files / "phylo" / file)


def test_a_tip_number_with_no_taxon_is_refused(write):
    with pytest.raises(InputError, match="tip 3, but no taxon"):
        probeplan.load(write("#NEXUS begin taxa; taxlabels a b; end;" + NUMBERED))


@pytest.mark.parametrize("marked", [True, False])
def test_an_unrooted_tree_gives_one_plan_from_every_fork(write, marked):
    for seed in range(3):
        tree, results = random_tree(seed, 14), []
        tree.deroot()
        for fork in tree.internal_nodes():
            tree.reseed_at(fork, collapse_unrooted_basal_bifurcation=False)
            text = "[&U]" * marked + tree.as_string("newick", suppress_rooting=True)
            results.append(probeplan.plan(probeplan.load(write(text)), 4).to_dict())
        assert len(results) == 12 and all(result == results[0] for result in results)


def test_an_unrooted_plan_equals_kriging_on_path_lengths(write):
    """With no level known, only differences are: the variance of one is the length of the path between."""
    tree = random_tree(0, 8)
    taxa, matrix = list(tree.taxon_namespace), tree.phylogenetic_distance_matrix()
    half = np.array([[matrix.distance(a, b) / 2 for a in taxa] for b in taxa])

    def worst(read):
        system = np.block([[0.25 * np.eye(3) - half[np.ix_(read, read)], np.ones((3, 1))], [np.ones(3), 0]])
        sides = np.vstack((-half[list(read)], np.ones(8)))
        return (-(sides * np.linalg.solve(system, sides)).sum(axis=0)).max()

    path = write(tree.as_string("newick"))
    result = probeplan.plan(probeplan.load(path, unrooted=True, noise=0.5), 3, gap=0)
    assert result.value == pytest.approx(min(map(worst, itertools.combinations(range(8), 3))), rel=1e-5)


def test_the_two_spellings_of_one_unrooted_tree(files, run, write):
    one, other = (run("plan", files / f"phylo/unrooted_{k}.nwk", "--budget", 2, "--json").json for k in "ab")
    assert one == other and "unrooted" in str(one["assumptions"])
    unmarked = write("(ant:5,bee:1,(cod:1,dab:2):4);")
    assert "--unrooted" in run("plan", unmarked, "--budget", 2).err
    assert run("plan", unmarked, "--budget", 2, "--unrooted", "--json").json == one
    split = write("[&U]((ant:5,bee:1):1.5,(cod:1,dab:2):2.5);")
    assert run("plan", split, "--budget", 2, "--json").json == one


def test_a_traits_table(write):
    path = write("(Mus_musculus:1,'Homo sapiens':2);", "tree.nwk")
    problem = probeplan.load(
        path, sites=write("species,height,weight,cost\nMus musculus,3,20,4\nHomo_sapiens,170,7e4,9\n")
    )
    assert problem.measurements.cost.tolist() == [4, 9] and "body mass" in str(problem.warnings)
    assert probeplan.score(problem, ["Mus musculus"]).cost == 4


NEXUS = """#NEXUS
[a comment; with (marks)]
begin taxa; dimensions ntax=3; taxlabels A 'B b' C; end;
BEGIN TREES;
  Translate 1 A, 2 'B b', 3 C;
  tree * one [&lnP=-1.5] = [&R] ((1[&rate={1,2}]:[&x=1]1,2:2)[&posterior=1]:0.5,3:4);
  tree two = ((1:1,2:1):1,3:2);
END;"""


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("((A:1,B_b:2)95:0.5,C:4e0)root:7;", {}, {"A": 1.5, "B_b": 2.5, "C": 4}),
        (
            "[&R] ( 'it''s (a)' : 1 ,\r\n witches'-broom:2[a [nested] one], JA-3B'a2:3)",
            {},
            {"it's (a)": 1, "witches'-broom": 2, "JA-3B'a2": 3},
        ),
        ("((A:1,A:2)A:1,(Homo sapiens:1,:2)A:1);", {}, {"A": 2, "A#2": 3, "Homo sapiens": 2, "tip6": 3}),
        ("((A,B),C);", {"missing_length": 1}, {"A": 2, "B": 2, "C": 1}),
        ("((A:-1,B:1):1,C:0);", {"clip_negative": True}, {"A": 1, "B": 2, "C": 0}),
        ("(A:1,B:1);\n(A:2,B:3);", {"tree": 2}, {"A": 2, "B": 3}),
        (NEXUS, {}, {"A": 1.5, "B b": 2.5, "C": 4}),
        (NEXUS, {"tree": 2}, {"A": 2, "B b": 2, "C": 2}),
    ],
)
def test_phylogenies(write, text, options, expected):
    assert depths(probeplan.load(write(text, "tree.txt"), **options)) == expected


def test_a_deep_phylogeny_and_the_notice_of_several_trees(write):
    problem = probeplan.load(
        write("(" * 20_000 + "a:1" + "".join(f",t{k}:1):1" for k in range(20_000)) + ";(a:1,b:1);")
    )
    assert len(problem.measurements) == 20_001 and "--tree" in problem.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((A,B),C);", "missing_length=1"),
        ("(A:-1,B:1);", "negative above 'A'.*clip_negative=True"),
        ("((A:1,B:1):1,C:1;", "still open"),
        ("(A:1,B:1));", "character 10"),
        ("(A:1,\nB:x);", "line 2, character 3.*not a number"),
        ("(A:1 B:1);", "comma"),
        ("(A:1[oops,B:1);", "never closed"),
    ],
)
def test_broken_phylogenies(write, text, message):
    with pytest.raises(InputError, match=message):
        probeplan.load(write(text), "newick")
