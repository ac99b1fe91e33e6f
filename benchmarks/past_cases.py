"""Tests chosen from a table of past cases, beside scikit-learn's forward selection, on rows that neither has seen."""

import warnings
from functools import cache, partial

import numpy as np
import pandas
from measure import DATA, seconds, table, timed
from sklearn import datasets
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import StratifiedKFold
from sklearn.naive_bayes import CategoricalNB, GaussianNB
from sklearn.tree import DecisionTreeClassifier

import probeplan

SPLITS, BUDGETS = 3, (3, 6)


def public_tables():
    """Each has its target in the column 'class'."""
    if DATA.is_dir():
        yield "Soybean", pandas.read_csv(DATA / "decisions/soybean.csv", dtype=str, keep_default_na=False)
    for name, load in (
        ("Breast cancer", datasets.load_breast_cancer),
        ("Wine", datasets.load_wine),
        ("Digits", datasets.load_digits),
    ):
        yield name, load(as_frame=True).frame.rename(columns={"target": "class"})


def ours(training, later, budget):
    """The accuracy on the later rows, and the one that the answer led with."""
    problem = probeplan.load(training, "cases", target="class")
    result = probeplan.plan(problem, budget)
    names = [chosen.name for chosen in result.measurements]

    @cache
    def diagnosis(values):
        results = {name: "(blank)" if value in ("", "?") else value for name, value in zip(names, values, strict=True)}
        for name in names:
            try:
                probeplan.load(problem, given={name: results[name]})
            except probeplan.InputError:  # a result that the earlier rows never had
                del results[name]
        posterior = probeplan.update(problem, results).posterior["class"]
        return max(posterior, key=posterior.get)

    guesses = [diagnosis(values) for values in later[names].astype(str).itertuples(index=False)]
    return np.mean(guesses == later["class"].astype(str)), result.held_out_value.value


def theirs(model, features, classes, training, later, budget):
    selector = SequentialFeatureSelector(model, n_features_to_select=budget).fit(features[training], classes[training])
    chosen = selector.transform(features)
    return model.fit(chosen[training], classes[training]).score(chosen[later], classes[later])


def accuracies(tables=None):
    warnings.simplefilter("ignore")
    rows = []
    for name, frame in tables or public_tables():
        tests, classes = frame.drop(columns="class"), frame["class"].to_numpy()
        is_numeric = [pandas.api.types.is_numeric_dtype(tests[column]) for column in tests]
        columns = [
            tests[c] if number else pandas.factorize(tests[c], sort=True)[0]
            for c, number in zip(tests, is_numeric, strict=True)
        ]
        features = np.column_stack(columns)
        bayes = GaussianNB() if any(is_numeric) else CategoricalNB(min_categories=int(features.max()) + 1)
        splits = list(StratifiedKFold(SPLITS, shuffle=True, random_state=0).split(features, classes))
        for budget in BUDGETS:
            own = [
                timed(partial(ours, frame.iloc[a].reset_index(drop=True), frame.iloc[b], budget), 1) for a, b in splits
            ]
            accuracy, claim = np.mean([found for found, _ in own], axis=0)
            peers = [
                np.mean([theirs(model, features, classes, *split, budget) for split in splits])
                for model in (bayes, DecisionTreeClassifier(random_state=0))
            ]
            took = seconds(np.mean([took for _, took in own]))
            rows.append([f"{name}, {budget}", *(f"{100 * value:.1f}%" for value in (accuracy, claim, *peers)), took])
    return table(
        ["Table, tests", "probeplan", "Its claim", "Forward, naive Bayes", "Forward, a tree", "Our time"], rows
    )
