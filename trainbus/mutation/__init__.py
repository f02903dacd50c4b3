"""What the fuzzer sends, derived from the profile, and how a finding is made smaller."""
