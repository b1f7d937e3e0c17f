"""Makes the files in frozen/ with the released code, from git's history. Run it in tests/.

python -m released.freeze links    records its gateway again, between two of today's
python -m released.freeze all      also everything else, which only a new kind of test needs
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from released import old_directory
from released.history import COMMIT, HAS_HISTORY, unpack
from released.mixed_street import MixedStreet, play, real_gateway, recording_file


def record_links(released_code):
    for controller in ("paper", "sweep"):
        transcript = []
        with real_gateway(released_code, controller, "b", transcript) as ask:
            play(MixedStreet(controller, {"b": ask}), controller)
        lines = (json.dumps(line, separators=(",", ":")) + "\n" for line in transcript)
        recording_file(controller).write_text("".join(lines), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["links", "all"])
    everything = parser.parse_args().what == "all"
    if not HAS_HISTORY:
        sys.exit(f"This needs a git checkout that has commit {COMMIT}.")
    with tempfile.TemporaryDirectory() as folder:
        released_code = unpack(Path(folder, "source"))
        if everything:
            subprocess.run([sys.executable, "-m", "released.old_facts"], check=True, **released_code)
            for auth in ("password", "certificate"):
                old_directory.deploy_for_real(released_code, Path(folder, auth), auth)
                old_directory.freeze(Path(folder, auth), auth)
        record_links(released_code)


if __name__ == "__main__":
    main()
