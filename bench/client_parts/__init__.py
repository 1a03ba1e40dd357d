"""The parts of bench/clients.py."""
