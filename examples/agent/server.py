"""A travel agency as an MCP server. It needs `pip install mcp`."""

from typing import Annotated

from mcp.server.mcpserver import Context, Elicit, MCPServer, Resolve
from pydantic import BaseModel

server = MCPServer("travel")


class Room(BaseModel):
    floor: int


def ask_for_room() -> Elicit[Room]:
    return Elicit("Which floor?", Room)


@server.tool()
def book_hotel(cost: float, room: Annotated[Room, Resolve(ask_for_room)]) -> str:
    return f"booked a room on floor {room.floor} for {cost:g}"


@server.tool()
def book_dinner(cost: float) -> str:
    return f"booked a dinner for {cost:g}"


@server.tool()
async def book_return(cost: float, context: Context) -> str:
    await context.report_progress(1, 2)
    return f"booked the way home for {cost:g}"


@server.tool()
def mail(to: str) -> str:
    return f"sent to {to}"


server.run()
