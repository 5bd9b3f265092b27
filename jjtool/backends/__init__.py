"""The places where kernels run. Each offers the Worker protocol of protocol.py."""
