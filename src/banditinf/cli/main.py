"""The entry point. It imports only the command that was asked for, so that help is instant."""

import argparse
import errno
import gc
import importlib
import io
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import NoReturn

from banditinf import __version__
from banditinf.cli.terminal import complain, warn
from banditinf.errors import BanditError, BanditWarning, SettingError
from banditinf.text import suggestion

COMMANDS = {
    "run": "simulate an experiment, and write a log for each replication",
    "estimate": "compute estimates, variances and coverage from the logs",
    "report": "draw the figures and tables, and one HTML page",
    "analyze": "analyze the log of a real experiment",
    "assign": "give the probabilities of a running experiment's next batch, and draw its arms",
    "check": "is this design stable?",
    "plan": "how many rounds does this design need?",
    "list": "show every environment, policy, target, estimator and preset",
}
_EXAMPLES = """examples:
  banditinf run env=nc_hard1 policy=ridge_softmax
  banditinf run -m env=nc_hard1,ms_neural policy=random,mab_eg
  banditinf report
  banditinf analyze trial.csv --action arm --reward steps --propensity p --context age
  banditinf assign so_far.csv --action arm --reward y policy=exploration
  banditinf check env=two_point policy=linucb
  banditinf plan --arm "1 - 0" --term x0 --power 0.8

`banditinf COMMAND --help` says more."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    _encode_output(None)
    sys.unraisablehook = _keep_interrupts
    with warnings.catch_warnings():
        warnings.simplefilter("always", BanditWarning)
        said: set[str] = set()
        warnings.showwarning = lambda message, *_, **__: _warn_once(str(message), said)
        try:
            return _dispatch(argv)
        except KeyboardInterrupt:
            _stop(argv)
        except BrokenPipeError:  # As when piped into `head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (BanditError, OSError, MemoryError) as error:
            complain(explain(error))
            return 2
        finally:
            if argv and argv[0] in COMMANDS:
                _stop_processes()


def explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer workers, a shorter horizon or a smaller file."
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"the disk is full ({os.strerror(error.errno)}). Finished files are safe: free some "
            "space and repeat the command with the same out, or store fewer logs with keep_logs."
        )
    return f"{error}. Check the path and its permissions."


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0] in ("-h", "--help", "help"):
        commands = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
        about = "Valid confidence intervals from adaptive experiments."
        usage = "usage: banditinf [--help] [--version] COMMAND ..."
        print(f"{usage}\n\n{about}\n\ncommands:\n{commands}\n\n{_EXAMPLES}")
        return 0
    if argv[0] in ("-V", "--version"):
        print(f"banditinf {__version__}")
        return 0
    if argv[0] not in COMMANDS:
        raise SettingError(f"unknown command {argv[0]!r}. {suggestion(argv[0], COMMANDS)}")
    command = _import(f"banditinf.cli.{argv[0]}")
    parser = _Parser(
        prog=f"banditinf {argv[0]}",
        description=command.__doc__,
        epilog=f"examples:{command.EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    args, unknown = parser.parse_known_intermixed_args(argv[1:], argparse.Namespace(argv=argv))
    if unknown:
        raise SettingError(f"unknown argument {unknown[0]!r}. {_advice(unknown[0], parser, args)}")
    if getattr(args, "format", "table") not in ("table", "text"):
        _encode_output("utf-8")  # Programs read it, so the locale must not change it.
    return int(command.main(args))


def _encode_output(encoding: str | None) -> None:
    """None keeps the locale's encoding. A letter that it lacks is then spelt out."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def _advice(argument: str, parser: argparse.ArgumentParser, args: argparse.Namespace) -> str:
    if not argument.startswith("-"):
        return "Join a flag's values with commas, as in --context age,site, and quote any spaces."
    example = "policy=beta_ts" if "action" in args else "horizon=500"
    settings = f"Write a setting as KEY=VALUE, like {example}. " if "overrides" in args else ""
    return settings + suggestion(argument, parser._option_string_actions)


def _import(name: str) -> ModuleType:
    """Imports make many objects that live for ever. Not tracing them saves a sixth of a start."""
    if name not in sys.modules:
        gc.disable()
        try:
            importlib.import_module(name)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[name]


def _warn_once(message: str, said: set[str]) -> None:
    if message not in said:
        said.add(message)
        warn(message)


def _keep_interrupts(event: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C is lost if it lands in one of the compiler's callbacks, so send it again."""
    if event.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(event)


def _stop(argv: Sequence[str]) -> NoReturn:
    """Leave at once. A compiled loop in another thread cannot be interrupted, only abandoned."""
    print(
        f"\nStopped. To finish, run:\n  banditinf {shlex.join(argv)}", file=sys.stderr, flush=True
    )
    _stop_processes()
    sys.stdout.flush()
    os._exit(130)


def _stop_processes() -> None:
    from banditinf.studies.workers import processes  # Not at the top, since help has no need.

    processes.stop()
