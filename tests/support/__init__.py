"""Real parts for the tests: ports, a mail server, processes and labs."""
