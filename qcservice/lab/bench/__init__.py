"""The instruments of one computer: who reads them and when, and the recorder that stores it."""
