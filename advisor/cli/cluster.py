"""The `--cluster` option: heavy work on a Dask cluster."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Annotated, TypeAlias

import typer

from advisor import VERSION
from offline.cluster import lending
from offline.errors import InputError

Cluster: TypeAlias = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Of a Dask scheduler, as tcp://HOST:PORT.")
]
_PATIENCE_S = 10


@contextlib.contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Run heavy work on the cluster at this address. Without one, it stays on this machine."""
    if address is None:
        yield
        return
    from importlib import metadata

    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask: pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")  # Each run takes its tables along.
    try:
        client = distributed.Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster: no Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, _PATIENCE_S)
        except TimeoutError:
            raise InputError(f"--cluster: {address} has no workers") from None
        versions = client.run(metadata.version, "railadvisor", on_error="return")
        for worker, version in versions.items():
            if version != VERSION:
                has = version if isinstance(version, str) else "none"
                raise InputError(f"--cluster: {worker} needs railadvisor {VERSION}, and has {has}")
        with lending(client.get_executor(pure=False)):
            try:
                yield
            except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
                raise InputError(f"--cluster: {address} did not finish: {error}") from None
