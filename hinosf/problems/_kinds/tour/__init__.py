"""The travelling salesman's tour, and the schedule of orders, which is an open one."""
