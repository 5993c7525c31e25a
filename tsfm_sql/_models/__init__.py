"""Other people's models, and our baselines, behind one interface. Their libraries load on first use."""
