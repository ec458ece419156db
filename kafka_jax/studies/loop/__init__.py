"""The closed loop: the stock, its data, their assessment, the advice and the fishing."""
