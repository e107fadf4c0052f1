"""Advection by currents and drift, and exchange through rivers and open boundaries."""
