"""Fetches the trial model's weights, unless they are here."""

import sys

from threadwell.errors import SetupError
from threadwell.llm.local import trial_weights

if __name__ == "__main__" and not trial_weights.find():
    print(f"Fetching the trial model, {trial_weights.REPOSITORY} (270 MB) ...", file=sys.stderr)
    try:
        trial_weights.fetch()
    except (SetupError, OSError) as failure:
        sys.exit(str(failure))
