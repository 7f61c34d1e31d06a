"""The 16-band SEIR model of Italy in Epydemix and in MEmilio, on local data."""

import csv
import json
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

DAYS, BANDS, FIRST_CASES = 365, 16, 100
LATENT_DAYS, INFECTIOUS_DAYS = 3.0, 5.0
RADIUS = 22.7369


def read(folder: Path) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    people = np.zeros(BANDS)
    with (folder / "italy_age_distribution.csv").open() as file:
        for age, row in enumerate(csv.DictReader(file)):
            people[min(age // 5, BANDS - 1)] += float(row["value"])
    return people, np.loadtxt(folder / "italy_prem2021_contacts_all.csv", delimiter=",")


def epydemix(folder: Path, runs: int, substeps: int) -> dict[str, Any]:
    package, (people, contacts) = import_module("epydemix"), read(folder)
    population = import_module("epydemix.population").Population("Italy")
    population.add_population(people)
    population.add_contact_matrix(contacts)
    model = package.EpiModel(compartments=["S", "E", "I", "R"], use_default_population=True)
    model.set_population(population)
    model.add_transition("S", "E", "mediated", (2 / RADIUS / INFECTIOUS_DAYS, "I"))
    model.add_transition("E", "I", "spontaneous", 1 / LATENT_DAYS)
    model.add_transition("I", "R", "spontaneous", 1 / INFECTIOUS_DAYS)
    first, none = np.full(BANDS, FIRST_CASES), np.zeros(BANDS)
    settings = {
        "start_date": "2021-01-01",
        "end_date": "2021-12-31",
        "initial_conditions_dict": {"S": people - first, "E": none, "I": first, "R": none},
        "dt": 1 / substeps,
        "rng": 1,
    }
    # The first run compiles its sampler.
    model.run_simulations(Nsim=1, **settings)
    started = time.process_time()
    results = model.run_simulations(Nsim=runs, **settings)
    seconds = time.process_time() - started
    left = np.mean([run.compartments["S_total"][-1] for run in results.trajectories])
    return {"seconds": seconds / runs, "attack": 1 - left / people.sum()}


def memilio(folder: Path, runs: int, tolerance: float) -> dict[str, Any]:
    core, seir = import_module("memilio.simulation"), import_module("memilio.simulation.oseir")
    core.set_log_level(core.LogLevel.Off)
    (people, contacts), model = read(folder), seir.Model(BANDS)
    model.parameters.ContactPatterns.cont_freq_mat[0].baseline = contacts
    for band in range(BANDS):
        group = core.AgeGroup(band)
        model.populations[group, seir.InfectionState.Susceptible] = people[band] - FIRST_CASES
        model.populations[group, seir.InfectionState.Infected] = FIRST_CASES
        model.parameters.TimeExposed[group] = LATENT_DAYS
        model.parameters.TimeInfected[group] = INFECTIOUS_DAYS
        model.parameters.TransmissionProbabilityOnContact[group] = 2 / RADIUS / INFECTIOUS_DAYS

    def run(days: int) -> Any:
        integrator = core.RungeKuttaCashKarp54IntegratorCore()
        integrator.set_rel_tolerance(tolerance)
        # One person in a population is then followed as closely as the rest.
        integrator.set_abs_tolerance(tolerance)
        return seir.simulate(0, days, 1, model, integrator)

    started = time.process_time()
    for _ in range(runs):
        run(DAYS)
    seconds = time.process_time() - started
    # A last value is a view that does not keep its series alive.
    series = [run(days) for days in (DAYS // 4, DAYS)]
    left = [own.get_last_value()[::4].tolist() for own in series]
    return {"seconds": seconds / runs, "susceptible": left}


if __name__ == "__main__":
    peer, data, count, setting = sys.argv[1:]
    if peer == "epydemix":
        print(json.dumps(epydemix(Path(data), int(count), int(setting))))
    else:
        print(json.dumps(memilio(Path(data), int(count), float(setting))))
