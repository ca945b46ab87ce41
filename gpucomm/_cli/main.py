"""The entry point: every failure becomes one line on standard error and an exit code."""

from __future__ import annotations

import gc
import os
import signal
import sys
import warnings
from typing import Any, NoReturn

import click

import gpucomm
from gpucomm._cli import compile, doctor, generate, inference, methods, score, tune
from gpucomm._cli.output import say, with_flags
from gpucomm._core.errors import ClusterError, DeviceError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100})
@click.version_option(gpucomm.__version__, prog_name="gpucomm")
def cli() -> None:
    """Find communities in a graph. The table goes to standard output, the summary to standard error.

    \b
    gpucomm louvain edges.csv -o communities.csv --report page.html
    """


for command in (
    *inference.COMMANDS,
    *methods.COMMANDS,
    score.score,
    generate.generate,
    compile.compile_all,
    doctor.doctor,
    tune.tune,
):
    cli.add_command(command)


def _fail(cause: object) -> NoReturn:
    say(f"error: {with_flags(cause)}")
    sys.exit(1)


def _leave_at_once(code: int) -> NoReturn:
    """Without waiting for kernels that are still stopping, or flushing into a closed pipe."""
    sys.stderr.flush()
    os._exit(code)


def _interrupt(_signal: int, _frame: Any) -> None:
    raise KeyboardInterrupt


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {with_flags(message)}")
    signal.signal(signal.SIGTERM, _interrupt)  # so that half-written files are removed
    try:
        with cli.make_context("gpucomm", sys.argv[1:] or ["--help"]) as context:
            cli.invoke(context)
    except click.exceptions.Exit as stop:
        sys.exit(stop.exit_code)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        say("interrupted")
        _leave_at_once(130)
    except BrokenPipeError:
        _leave_at_once(141)
    except MemoryError as error:
        _fail(f"out of memory ({error})" if str(error) else "out of memory")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, DeviceError, ClusterError) as error:
        _fail(error)
    gc.freeze()  # or Python spends longer collecting the libraries' objects than a small graph takes
