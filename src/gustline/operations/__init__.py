"""The unattended job. `job` runs it, from these parts:

farm_file, products   what the operator states; `last_good` serves while that is broken
facts, timekeeping    the sites and capacities that a run goes by, and whether its clock can be believed
feeds/                the readings, the weather and the plan, as of the run's time
refit                 the model
schedules/            making each version of a schedule, checking it and sending it
ledger/               every version and what became of it, with its scores and costs
alerts, status        telling the operator
"""
