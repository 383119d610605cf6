-- The rows of customers whose pipe is known. A register always lags the inventory.
select * from customers semi join pipes using (pipe_id)
