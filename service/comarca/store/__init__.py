"""The tables and every change of state. Functions take a connection, and the time where they need it."""
