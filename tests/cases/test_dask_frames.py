"""The rows of A, y and the weights stay together on Dask, or the objective is refused."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastopt

dd = pytest.importorskip("dask.dataframe")
da = pytest.importorskip("dask.array")
pd = pytest.importorskip("pandas")

COLUMNS = ["a", "b"]


def table():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.standard_normal((400, 2)), columns=COLUMNS)
    return rows.assign(
        y=2 * rows.a + 3 * rows.b, w=rng.random(400), k=rng.integers(0, 20, 400), u=rows.index % 200
    )


def frame():
    return dd.from_pandas(table(), npartitions=4)


def assert_fits(A, y, **keywords):
    assert_allclose(fastopt.minimize(fastopt.dask.LeastSquares(A, y, **keywords)).x, [2, 3])


REORDERINGS = {
    "none": lambda F: F,
    "filter": lambda F: F[F.k > 3],
    "set_index": lambda F: F.set_index("k"),
    "shuffle": lambda F: F.shuffle("k", ignore_index=True),
    "sort_values": lambda F: F.sort_values("k").reset_index(drop=True),
    "groupby": lambda F: F.groupby("u").mean(split_out=3),
    "merge": lambda F: F.merge(F[["u"]], on="u"),
}


@pytest.mark.parametrize("name", REORDERINGS)
def test_columns_of_one_frame_stay_aligned(name):
    G = REORDERINGS[name](frame())
    assert_fits(G[COLUMNS], G.y, weights=G[["w"]])


def test_columns_stay_aligned_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None):
        G = frame().set_index("k")
        assert_fits(G[COLUMNS], G.y)
        with pytest.raises(ValueError, match="different orders"):
            assert_fits(G[COLUMNS].values, G.y.values)


def test_arrays_from_separate_shuffles_are_refused_and_the_advice_works():
    G = frame().set_index("k")
    with pytest.raises(ValueError, match=r"A and y may be in different orders.*persist"):
        assert_fits(G[COLUMNS].to_dask_array(lengths=True), G.y.to_dask_array(lengths=True))
    with pytest.raises(ValueError, match="different orders"):
        assert_fits(G[COLUMNS].to_dask_array(lengths=True), G.y.compute())
    G = G.persist()
    assert_fits(G[COLUMNS].to_dask_array(lengths=True), G.y.compute())


def test_indexes_in_different_orders_are_refused():
    F = frame()
    with pytest.raises(ValueError, match="as their indexes show"):
        assert_fits(F[COLUMNS], F.y.map_partitions(lambda part: part[::-1]))


def test_missing_values_are_refused():
    A = da.from_array(table()[COLUMNS].to_numpy(), 100)
    y = np.ma.masked_equal(table().k.to_numpy() % 3, 2)
    for labels in (y, da.from_array(y, 100)):
        with pytest.raises(ValueError, match="y has missing values"):
            fastopt.dask.Logistic(A, labels)
    F = frame()
    with pytest.raises(ValueError, match="y has missing values"):
        fastopt.dask.Logistic(F[COLUMNS], (F.y > 0).astype("boolean").where(F.k > 0))


@pytest.mark.parametrize("form", [np.array, da.from_array])
def test_a_copy_does_not_see_later_changes(form):
    y = form(table().y.to_numpy().copy())
    objective = fastopt.dask.LeastSquares(da.from_array(table()[COLUMNS].to_numpy(), 100), y)
    y[:200] = 0
    assert_array_equal(copy.copy(objective)([1, 1])[1], objective([1, 1])[1])
