"""The planner's search. Its modules, each standing on those before it:

- `state`, `layout`: a plan as routes and an order on each resource, in arrays.
- `chance`, `queue`: random draws, and a priority queue.
- `free_run`: what a train could do alone, which bounds its cost.
- `timing`: the times that follow from routes and orders.
- `changes`: how far a plan is from the previous one.
- `orders`: taking trains out and putting them in, in trials that can be undone.
- `insertion`: the cheapest way for one train through a plan, free of deadlock.
- `neighbourhood`, `improvement`: annealing, by inserting a few trains anew in each round.
- `construction`, `exhaustive`, `first_plan`: a first plan, or the proof that there is none.
- `population`: several plans that anneal side by side, in a long search.

Every step adds to a count of work, and nothing here reads a clock.
"""
