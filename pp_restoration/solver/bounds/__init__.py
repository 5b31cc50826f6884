"""What proves: each kind of bound, with the reason why it is valid. Start at `prover`."""
