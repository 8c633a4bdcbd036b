"""The loop of `sfddr stream`."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

from sfddr.errors import SfddrError
from sfddr.streaming import protocol
from sfddr.streaming.conversation import Conversation, Setup
from sfddr.streaming.state_file import StateFile


def serve(
    source: BinaryIO, send: Callable[[str], object], setup: Setup, state: Path | None = None
) -> None:
    """Send one answer for each line until `source` ends, after saving the state that gave it.

    A state that cannot be saved is answered with an error, which is then raised: to go on would
    be to answer from a state that a restart could not find.
    """
    file = None if state is None else StateFile(state)
    with file.held() if file else nullcontext():
        if file and file.path.exists():
            conversation = Conversation.resume(file.path, setup)
        else:
            conversation = Conversation.start(setup)
        for line in protocol.lines(source):
            try:
                request = protocol.parse(line)
            except SfddrError as error:
                send(protocol.refusal(error))
                continue
            try:
                if conversation.hear(request) and file:
                    file.write(conversation.encode())
            except SfddrError as error:
                send(protocol.refusal(error))
                raise
            send(conversation.answer)
