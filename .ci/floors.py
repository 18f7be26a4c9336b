"""Prints the oldest versions that setup.cfg allows, for the core and the tests, as pip's constraints."""

import configparser
from pathlib import Path

settings = configparser.ConfigParser()
settings.read(Path(__file__).parents[1] / "setup.cfg")
needed = settings["options"]["install_requires"] + settings["options.extras_require"]["test"]
print(needed.replace(">=", "=="))
print("pyparsing<3.3")  # later ones warn of the names that the oldest Matplotlib calls
