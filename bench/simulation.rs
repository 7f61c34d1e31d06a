//! One run of examples/england-mobility in a batch, beside scalar Rust that is written and tuned for that model.
//!
//! Arguments: the folder of data, a number of draws, and as JSON the priors' lower ends, their upper ends and a
//! point to check by. `fitting.py` gives them, and reads the JSON that this prints.

use std::array::from_fn;
use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use epiplan::Scenario;
use rand::{RngExt, SeedableRng};

const DAYS: usize = 84;
const SUBSTEPS: usize = 10;
const DISTANCING_DAY: usize = 17;
const INITIAL_SHARE: Ages = [0.1, 0.4, 0.35, 0.1, 0.05];

type Ages = [f64; 5];
type State = [Ages; 8];
type Point = [f64; 20];
/// For each day, the deaths by age and then the people in hospital at its end.
type Series = [[f64; 6]; DAYS];

/// Contacts are divided by the population of those contacted.
struct Data {
    population: Ages,
    home: [Ages; 5],
    /// For each day, under its mobility.
    outside: Vec<[Ages; 5]>,
}

impl Data {
    fn read(folder: &Path) -> Result<Self, Box<dyn Error>> {
        let table = |name: &str| -> Result<Vec<Vec<f64>>, Box<dyn Error>> {
            let text = std::fs::read_to_string(folder.join(format!("{name}.csv")))?;
            let rows = text.lines().skip(1).map(|line| line.split(',').skip(1).map(str::parse).collect());
            Ok(rows.collect::<Result<_, _>>()?)
        };
        let (population, home) = (table("population")?.concat(), table("contacts_home")?);
        let places = [table("contacts_school")?, table("contacts_work")?, table("contacts_other")?];
        let outside = |mobility: &Vec<f64>| {
            let at = |i: usize, j: usize, k: usize| places[k][i][j] * if i < 3 { mobility[k] } else { 1.0 };
            from_fn(|i| from_fn(|j| (0..3).map(|k| at(i, j, k)).sum::<f64>() / population[j]))
        };
        Ok(Self {
            population: from_fn(|i| population[i]),
            home: from_fn(|i| from_fn(|j| home[i][j] / population[j])),
            outside: table("mobility_may")?.iter().map(outside).collect(),
        })
    }
}

/// All that depends only on the point, so that a step has no division.
struct Rates {
    onset: f64,
    admission: f64,
    recovery: f64,
    discharge: f64,
    death: f64,
    /// Of onset and of admission, each split in two.
    severe: Ages,
    mild: Ages,
    fatal: Ages,
    survived: Ages,
}

impl Rates {
    fn new(point: &Point) -> Self {
        let [onset, admission, recovery, discharge, death] = from_fn(|i| point[1 + i].recip());
        let (severe, fatal): (Ages, Ages) =
            (from_fn(|i| point[6 + i] * onset), from_fn(|i| point[11 + i] * admission));
        let (mild, survived) = (severe.map(|rate| onset - rate), fatal.map(|rate| admission - rate));
        Self { onset, admission, recovery, discharge, death, severe, mild, fatal, survived }
    }

    #[inline(always)]
    fn slope(&self, contacts: &[Ages; 5], state: &State) -> State {
        let [s, e, isc1, isc2, ic1, ic2, ..] = state;
        let (mut force, mut out) = ([0.0; 5], [[0.0; 5]; 8]);
        for j in 0..5 {
            let infectious = isc1[j] + isc2[j];
            for i in 0..5 {
                force[i] = contacts[j][i].mul_add(infectious, force[i]);
            }
        }
        for i in 0..5 {
            let (infected, recovered) = (s[i] * force[i], self.recovery * isc2[i]);
            let (died, discharged) = (self.death * ic1[i], self.discharge * ic2[i]);
            out[0][i] = -infected;
            out[1][i] = (-self.onset).mul_add(e[i], infected);
            out[2][i] = self.severe[i].mul_add(e[i], -self.admission * isc1[i]);
            out[3][i] = self.mild[i].mul_add(e[i], -recovered);
            out[4][i] = self.fatal[i].mul_add(isc1[i], -died);
            out[5][i] = self.survived[i].mul_add(isc1[i], -discharged);
            out[6][i] = recovered + discharged;
            out[7][i] = died;
        }
        out
    }
}

#[inline(always)]
fn shifted(mut state: State, step: f64, slope: &State) -> State {
    for (x, slope) in state.as_flattened_mut().iter_mut().zip(slope.as_flattened()) {
        *x = step.mul_add(*slope, *x);
    }
    state
}

struct Run<'a>(&'a Data, &'a Point);

/// pulp compiles this for each instruction set and picks one at run time. The code itself is scalar.
impl pulp::WithSimd for Run<'_> {
    type Output = Series;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Series {
        let (Self(data, point), h) = (self, 1.0 / SUBSTEPS as f64);
        let (rates, mut state, mut series) = (Rates::new(point), [[0.0; 5]; 8], [[0.0; 6]; DAYS]);
        for i in 0..5 {
            let (seeds, rho) = (point[16] * INITIAL_SHARE[i], point[6 + i]);
            (state[0][i], state[1][i]) = (data.population[i] - seeds, seeds / 3.0);
            (state[2][i], state[3][i]) = (rho * seeds * 2.0 / 3.0, (1.0 - rho) * seeds * 2.0 / 3.0);
        }
        for (day, (outside, row)) in data.outside.iter().zip(&mut series).enumerate() {
            let alpha = |i: usize| if day < DISTANCING_DAY { 1.0 } else { point[17 + i.saturating_sub(2)] };
            let contacts = from_fn(|j| from_fn(|i| point[0] * (data.home[i][j] + alpha(i) * outside[i][j])));
            let dead = state[7];
            for _ in 0..SUBSTEPS {
                let k1 = rates.slope(&contacts, &state);
                let k2 = rates.slope(&contacts, &shifted(state, h / 2.0, &k1));
                let k3 = rates.slope(&contacts, &shifted(state, h / 2.0, &k2));
                let k4 = rates.slope(&contacts, &shifted(state, h, &k3));
                state = shifted(shifted(state, h / 6.0, &k1), h / 3.0, &k2);
                state = shifted(shifted(state, h / 3.0, &k3), h / 6.0, &k4);
            }
            for i in 0..5 {
                row[i] = state[7][i] - dead[i];
                row[5] += state[4][i] + state[5][i];
            }
        }
        series
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [folder, draws, points] = &arguments[..] else {
        println!("Run this through `bench/run.py simulation`.");
        return Ok(());
    };
    let (data, arch) = (Data::read(Path::new(folder))?, pulp::Arch::new());
    let [low, high, check]: [Point; 3] = serde_json::from_str(points)?;
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let points: Vec<Point> =
        (0..draws.parse()?).map(|_| from_fn(|i| random.random_range(low[i]..high[i]))).collect();
    let timing = |_| {
        let started = Instant::now();
        points.iter().for_each(|point| _ = black_box(arch.dispatch(Run(&data, black_box(point)))));
        started.elapsed().as_secs_f64() / points.len() as f64
    };
    let seconds = (0..15).map(timing).fold(f64::INFINITY, f64::min);

    let scenario = Scenario::load(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/england-mobility"))?;
    let scenario = scenario.data(folder)?.variant("may")?.set("days", "1")?;
    let series = arch.dispatch(Run(&data, &check));
    let figures = serde_json::json!({
        "epiplan": epiplan::bench::seconds_per_run(&scenario)?,
        "seconds": seconds,
        "deaths": series.iter().flat_map(|row| &row[..5]).sum::<f64>(),
        "in_hospital": series[DAYS - 1][5],
    });
    println!("{figures}");
    Ok(())
}
