"""`python -m qsum_ir` is the qsum command."""

from qsum_ir.cli.main import main

raise SystemExit(main())
