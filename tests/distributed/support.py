"""Clusters of separate processes, on loopback."""

import contextlib

import dask.dataframe as dd
import distributed


@contextlib.contextmanager
def local_client(workers, **more):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=workers, **options, **more) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def scattered(frame, partitions):
    return dd.from_pandas(frame.sample(frac=1, random_state=partitions).reset_index(drop=True), partitions)


def assert_same(found, expected):
    assert found == expected
    assert [(level, level.modularity, level.score) for level in found.levels] == [
        (level, level.modularity, level.score) for level in expected.levels
    ]
