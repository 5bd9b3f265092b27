"""The back ends that compile and run kernels: CPU threads, CUDA GPUs and Dask clusters. Start with protocol.py."""
