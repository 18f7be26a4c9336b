"""``python -m skalt``."""

from skalt.cli.main import main

raise SystemExit(main())
