"""The library's advice, which names Python's arguments, in the words of the command line.

Nothing here lists messages or options. A flag stands for the argument that is its ``dest``, so
``jitter="fit"`` becomes ``--jitter fit`` because the running command has such a flag. A switch
stands likewise for a function, as ``--posterior`` does for ``sample_posterior``.
"""

import argparse
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_PYTHON_ONLY = " (in Python only)"
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_BRACKETED = r"\((?:[^()]|\([^()]*\))*\)"
_NUMBER_OR_WORD = r"[-+]?\w+(?:\.\d+)?(?:e[-+]?\d+)?(?:[ ]\*[ ]u\.\w+)?"
_VALUE = rf"{_QUOTED}|\{{[^{{}}]*\}}|\w*{_BRACKETED}|\.\.\.|{_NUMBER_OR_WORD}"
_KEYWORD = re.compile(rf"[a-z]\w*=(?:{_VALUE})?")
_FUNCTION = r"(?:fit|iter|read|write|sample|forecast)_[a-z]+"
# Only whole words match, so that the name of a file, such as runs/seed=1.csv, stays as it is.
_ADVICE = re.compile(
    rf"""(?<![^\s(])(?:
        {_QUOTED}                                           # The user's own text.
      | (?P<function>{_FUNCTION})(?P<arguments>{_BRACKETED})?
      | (?P<python>[\w.]+(?=\([^()]*=|\(\)){_BRACKETED} | (?<=see[ ])(?:fit)?\.\w+)
      | (?P<keyword>{_KEYWORD.pattern})
      | (?P<name>
            (?<![ ][ ])(?!source_id)[a-z]+_[a-z_]+          # Not a row's label, nor a column.
          | (?:(?<=\bas[ ])|(?<=\blower[ ]))[a-z_]+
          | (?:^|(?<=[.:][ ]))[a-z_]+(?=\[|[ ](?:must|needs|has)\b)
        )(?P<item>\[{_QUOTED}\])?
    )(?=[.,;:)]*(?:\s|$))""",
    re.VERBOSE,
)


class Wording:
    """Rewords messages for one command.

    ``commands`` has the command that does the work of each of the library's functions.
    """

    def __init__(self, parser: argparse.ArgumentParser, commands: Mapping[str, str]) -> None:
        self._actions = {x.dest: x for x in parser._actions if x.option_strings}
        self._commands, self._program, self._prefix = commands, parser.prog, ""

    @contextmanager
    def reading(self, table: str) -> Iterator[None]:
        """Take ``columns`` to mean ``--rv-columns``, and so on, while the table ``rv`` is read."""
        self._prefix = f"{table}_"
        yield
        self._prefix = ""  # Not after an error, whose message has yet to be reworded.

    def __call__(self, message: object) -> str:
        """Return a message, or a result as it prints, with flags for the arguments it names."""
        return _ADVICE.sub(self._reword, str(message))

    def _action(self, name: str) -> argparse.Action | None:
        return self._actions.get(self._prefix + name)

    def _reword(self, found: re.Match[str]) -> str:
        called = (found["function"] or found["python"] or "").rpartition(".")[2]
        if (switch := self._action(called)) and switch.nargs == 0 and not found["arguments"]:
            reworded: str | None = switch.option_strings[0]
        elif found["function"]:
            reworded = self._call(found["function"], found["arguments"] or "")
        elif found["keyword"]:
            reworded = self._option(found["keyword"])
        elif found["python"]:
            reworded = None
        elif action := self._action(found["name"] or ""):
            reworded = f"{action.option_strings[0]} {(found['item'] or '')[2:-2]}".rstrip()
        else:
            reworded = found[0]
        return reworded or found[0] + _PYTHON_ONLY

    def _call(self, function: str, arguments: str) -> str | None:
        """Return the flags for a call's arguments, or else the command for its function."""
        command = self._commands.get(function)
        options = [self._option(keyword[0]) for keyword in _KEYWORD.finditer(arguments)]
        if command == self._program and options and all(options):
            return " ".join(map(str, options))
        return command

    def _option(self, keyword: str) -> str | None:
        name, _, value = keyword.partition("=")
        if (action := self._action(name)) is None:
            return None
        flag = action.option_strings[0]
        if action.nargs == 0:
            return flag if value in ("", str(action.const)) else f"no {flag}"
        if value.startswith("{"):
            items = re.findall(rf"({_QUOTED}): *({_QUOTED}|[^,}}]+)", value)
            value = ",".join(f"{_unquoted(role)}={_unquoted(each)}" for role, each in items)
        elif "(" in value:  # An object, for which the command line takes a file or numbers.
            value = ""
        value = _unquoted(value).replace(" * u.", "")
        return f"{flag} {shlex.quote(value)}" if value else flag


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text
