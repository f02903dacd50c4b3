"""The person at the terminal, as the bench's operator."""

import sys
from concurrent.futures import Future
from threading import Thread

from gateway.bench.verdicts import NotRun
from trainbus.errors import UsageError
from tui.console import say

OPERATOR_SECONDS = 300
MOST_ASKINGS = 3


class TerminalOperator:
    """Asks on standard error, and reads the answer from standard input."""

    def carry_out(self, request: str) -> None:
        _answer(f"{request}. Then press Enter, or s and Enter to skip this scenario.")

    def confirms(self, question: str) -> bool:
        """Only a clear yes or no is a verdict."""
        for _ in range(MOST_ASKINGS):
            answer = _answer(f"{question} Type y or n, or s to skip this scenario.")
            if answer in ("y", "yes", "n", "no"):
                return answer.startswith("y")
        raise NotRun("the operator gave no clear answer")


def confirm_isolation(activity: str, sends: str, target: str) -> None:
    """`activity` is a word such as fuzzing, and `sends` what that sends."""
    if not sys.stdin.isatty():
        raise UsageError(
            f"{activity} sends {sends} to {target}; if it can move nothing, add --isolated-bench"
        )
    say(f"{activity.capitalize()} sends {sends} to {target}, traction included.")
    say("Type 'isolated' to confirm that this is an isolated bench, where nothing can move or be energised:")
    if sys.stdin.readline().strip().strip("'").lower() != "isolated":
        raise UsageError("not confirmed, so nothing was sent")


def _answer(prompt: str) -> str:
    say(f">>> {prompt}")
    answer: Future[str] = Future()
    Thread(target=lambda: answer.set_result(sys.stdin.readline()), daemon=True).start()
    try:
        line = answer.result(OPERATOR_SECONDS)
    except TimeoutError:
        raise KeyboardInterrupt from None
    if not line or line.strip().lower() == "s":
        raise NotRun("the operator skipped it" if line else "no operator answered")
    return line.strip().lower()
