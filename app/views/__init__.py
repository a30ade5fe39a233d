"""The parts of the page. Each reads the state and writes choices to it; none does numerics or knows another."""
