#!/usr/bin/env python3
"""Runs the configuration in docs/guard.md between the client and the server of the official MCP SDK.

`portent` must be on the PATH, and `python3` must have the package `mcp`.
"""

import asyncio
import json
import pathlib
import shutil
import tempfile

from mcp import Client, StdioServerParameters
from mcp.types import ElicitResult

PROJECT = pathlib.Path(__file__).resolve().parents[1]


async def choose_floor(context, params):
    return ElicitResult(action="accept", content={"floor": 3})


async def travel(mode, folder):
    shutil.copytree(PROJECT / "examples/agent", folder / "examples/agent")
    snippet = (PROJECT / "docs/guard.md").read_text().split("```json\n")[1].split("```")[0]
    server = StdioServerParameters(**json.loads(snippet)["mcpServers"]["travel"], cwd=folder)
    progress = []

    async def note_progress(done, total, message):
        progress.append(done)

    async with Client(server, mode=mode, elicitation_callback=choose_floor, read_timeout_seconds=60) as client:

        async def expect(is_refused, words, tool, **arguments):
            result = await client.call_tool(tool, arguments, progress_callback=note_progress)
            assert result.is_error == is_refused and words in result.content[0].text, result

        assert len((await client.list_tools()).tools) == 4
        # The server asks back: by a request of its own, or by having the call sent again. The 55 must count once.
        await expect(False, "floor 3", "book_hotel", cost=55)
        await expect(True, "`args.cost` may be at most 5.", "book_dinner", cost=12.5)
        await asyncio.gather(
            expect(True, "cannot be checked", "book_dinner", cost="1_000"),
            expect(True, "x@example.net is outside", "mail", to="x@example.net"),
            expect(False, "sent", "mail", to="desk@example.org"),
            expect(False, "dinner for 5", "book_dinner", cost=5),
        )
        await expect(False, "home for 40", "book_return", cost=40)
        assert progress == [1]
        print(f"MCP {client.protocol_version}: passed")
    kinds = [json.loads(line)["kind"] for line in (folder / "decisions.jsonl").read_text().splitlines()]
    assert [kinds.count(kind) for kind in ("call", "result", "refused")] == [4, 4, 3], kinds


for mode in ("legacy", "auto"):
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(travel(mode, pathlib.Path(folder)))
