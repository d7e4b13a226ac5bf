"""Tries the sandbox, for `threadwell doctor`."""

from threadwell.records.findings import Finding
from threadwell.sandbox.base import SandboxLost, SandboxUnavailable
from threadwell.sandbox.launcher import Launcher


async def check_sandbox(launcher: Launcher) -> Finding:
    """Runs a line of code, unless that would first need a build."""
    try:
        name, built = await launcher.probe()
        if not built:
            return Finding("Sandbox", True, f"{name}; its packages are installed on first use")
        session = await launcher.start(preload=False)
        try:
            logs = (await session.run("6 * 7")).ran.logs.strip()
        finally:
            await session.close()
    except (SandboxUnavailable, SandboxLost) as error:
        return Finding("Sandbox", False, str(error))
    name, _ = await launcher.probe()
    works = logs == "42"
    return Finding("Sandbox", works, name if works else f"{name} ran a test and got: {logs}")
