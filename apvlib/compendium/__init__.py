"""What makes the chapters a compendium: the ledger, the edition, their display, the command."""
