import asyncio

import pytest

from advisor.console.client import Client
from advisor.console.state import ConsoleState
from advisor.service import Clock, free_port
from advisor.service.mqtt import DeniedError
from tests.conftest import Mosquitto


@pytest.mark.parametrize(("has_started", "end"), [(False, DeniedError), (True, TimeoutError)])
async def test_refused_login_ends_a_console_only_at_its_start(
    merge, program, tmp_path, has_started, end
):
    """New tables give a console that has started a new client."""
    settings = f"listener {free_port()} 127.0.0.1\nallow_anonymous false\n"
    broker, started = Mosquitto(program("mosquitto"), tmp_path, settings), asyncio.Event()
    if has_started:
        started.set()
    client = Client(ConsoleState(merge.compiled), "main", Clock.WALL, started)
    try:
        with pytest.raises(end):
            await asyncio.wait_for(client.listen(broker.address), 1 if has_started else 30)
    finally:
        broker.stop()
