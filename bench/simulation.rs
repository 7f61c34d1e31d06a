//! One run of examples/england-mobility in a batch, beside scalar and SIMD Rust that is written and tuned for that model.
//!
//! Arguments: the folder of data, a number of draws, and as JSON the priors' lower ends, their upper ends and a
//! point to check by. `fitting.py` gives them, and reads the JSON that this prints.

use std::array::from_fn;
use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use epiplan::Scenario;
use pulp::{Scalar, Simd, WithSimd};
use rand::{RngExt, SeedableRng};

const DAYS: usize = 84;
const SUBSTEPS: usize = 10;
const H: f64 = 1.0 / SUBSTEPS as f64;
const DISTANCING_DAY: usize = 17;
const INITIAL_SHARE: Ages = [0.1, 0.4, 0.35, 0.1, 0.05];

type Ages<N = f64> = [N; 5];
type State<N> = [Ages<N>; 8];
type Point<N = f64> = [N; 20];
/// For each day, the deaths by age and then the people in hospital at its end.
type Series<N> = [[N; 6]; DAYS];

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
#[repr(align(64))]
struct Rates<S: Simd> {
    simd: S,
    onset: S::f64s,
    admission: S::f64s,
    recovery: S::f64s,
    discharge: S::f64s,
    death: S::f64s,
    /// Of onset and of admission, each split in two.
    severe: Ages<S::f64s>,
    mild: Ages<S::f64s>,
    fatal: Ages<S::f64s>,
    survived: Ages<S::f64s>,
}

// Loops stand in for closures, which would be compiled without the instruction set.
impl<S: Simd> Rates<S> {
    #[inline(always)]
    fn new(simd: S, point: &Point<S::f64s>) -> Self {
        let mut rates = [simd.splat_f64s(1.0); 5];
        for i in 0..5 {
            rates[i] = simd.div_f64s(rates[i], point[1 + i]);
        }
        let [onset, admission, recovery, discharge, death] = rates;
        let [mut severe, mut mild, mut fatal, mut survived] = [rates; 4];
        for i in 0..5 {
            (severe[i], fatal[i]) =
                (simd.mul_f64s(point[6 + i], onset), simd.mul_f64s(point[11 + i], admission));
            (mild[i], survived[i]) = (simd.sub_f64s(onset, severe[i]), simd.sub_f64s(admission, fatal[i]));
        }
        Self { simd, onset, admission, recovery, discharge, death, severe, mild, fatal, survived }
    }

    #[inline(always)]
    fn force(&self, contacts: &[Ages<S::f64s>; 5], state: &State<S::f64s>) -> Ages<S::f64s> {
        let mut force = [self.simd.splat_f64s(0.0); 5];
        for j in 0..5 {
            let infectious = self.simd.add_f64s(state[2][j], state[3][j]);
            for i in 0..5 {
                force[i] = self.simd.mul_add_f64s(contacts[j][i], infectious, force[i]);
            }
        }
        force
    }

    #[inline(always)]
    fn slopes(&self, force: S::f64s, state: &State<S::f64s>, i: usize) -> [S::f64s; 8] {
        let (simd, [s, e, isc1, isc2, ic1, ic2, ..]) = (self.simd, state);
        let (infected, recovered) = (simd.mul_f64s(s[i], force), simd.mul_f64s(self.recovery, isc2[i]));
        let (died, discharged) = (simd.mul_f64s(self.death, ic1[i]), simd.mul_f64s(self.discharge, ic2[i]));
        let admitted = simd.mul_f64s(self.admission, isc1[i]);
        [
            simd.neg_f64s(infected),
            simd.mul_add_f64s(simd.neg_f64s(self.onset), e[i], infected),
            simd.mul_add_f64s(self.severe[i], e[i], simd.neg_f64s(admitted)),
            simd.mul_add_f64s(self.mild[i], e[i], simd.neg_f64s(recovered)),
            simd.mul_add_f64s(self.fatal[i], isc1[i], simd.neg_f64s(died)),
            simd.mul_add_f64s(self.survived[i], isc1[i], simd.neg_f64s(discharged)),
            simd.add_f64s(recovered, discharged),
            died,
        ]
    }

    #[inline(always)]
    fn slope(&self, contacts: &[Ages<S::f64s>; 5], state: &State<S::f64s>) -> State<S::f64s> {
        let mut out = *state;
        for (i, force) in self.force(contacts, state).into_iter().enumerate() {
            for (k, slope) in self.slopes(force, state, i).into_iter().enumerate() {
                out[k][i] = slope;
            }
        }
        out
    }

    /// A step of `rk4` on whole arrays. This is the faster form for one draw, since the compiler vectorises over ages.
    #[inline(always)]
    fn step(&self, contacts: &[Ages<S::f64s>; 5], state: State<S::f64s>) -> State<S::f64s> {
        let k1 = self.slope(contacts, &state);
        let k2 = self.slope(contacts, &self.shifted(state, H / 2.0, &k1));
        let k3 = self.slope(contacts, &self.shifted(state, H / 2.0, &k2));
        let k4 = self.slope(contacts, &self.shifted(state, H, &k3));
        let state = self.shifted(self.shifted(state, H / 6.0, &k1), H / 3.0, &k2);
        self.shifted(self.shifted(state, H / 3.0, &k3), H / 6.0, &k4)
    }

    #[inline(always)]
    fn shifted(&self, mut state: State<S::f64s>, step: f64, slope: &State<S::f64s>) -> State<S::f64s> {
        for (x, slope) in state.as_flattened_mut().iter_mut().zip(slope.as_flattened()) {
            *x = self.simd.mul_add_f64s(self.simd.splat_f64s(step), *slope, *x);
        }
        state
    }

    /// A stage of `rk4` in place. This is the faster form for vectors, since each age's slopes stay in the processor.
    #[inline(always)]
    fn stage<const STAGE: usize>(&self, work: &mut Work<S::f64s>) {
        let simd = self.simd;
        let ahead = simd.splat_f64s(H * [0.5, 0.5, 1.0, 0.0][STAGE]);
        let weight = simd.splat_f64s(H / [6.0, 3.0, 3.0, 6.0][STAGE]);
        let force = self.force(&work.contacts, if STAGE == 0 { &work.state } else { &work.trial });
        for (i, force) in force.into_iter().enumerate() {
            let slopes = self.slopes(force, if STAGE == 0 { &work.state } else { &work.trial }, i);
            for (k, slope) in slopes.into_iter().enumerate() {
                let start = work.state[k][i];
                let sum = simd.mul_add_f64s(weight, slope, if STAGE == 0 { start } else { work.sum[k][i] });
                if STAGE == 3 {
                    work.state[k][i] = sum;
                } else {
                    work.sum[k][i] = sum;
                    // No slope depends on the recovered or the dead.
                    if k < 6 {
                        work.trial[k][i] = simd.mul_add_f64s(ahead, slope, start);
                    }
                }
            }
        }
    }
}

/// Aligned, so that no vector straddles a cache line.
#[repr(C, align(64))]
struct Work<N> {
    state: State<N>,
    trial: State<N>,
    sum: State<N>,
    contacts: [Ages<N>; 5],
}

/// Runs as many points at once as a vector of `S` holds.
#[inline(always)]
fn run<S: Simd>(simd: S, data: &Data, points: &[Point]) -> Series<S::f64s> {
    let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
    let mut point = [zero; 20];
    for (at, own) in point.iter_mut().enumerate() {
        let lanes: [f64; 8] = from_fn(|lane| points[lane % points.len()][at]);
        *own = S::as_simd_f64s(&lanes).0[0];
    }
    let (rates, mut state, mut series) = (Rates::new(simd, &point), [[zero; 5]; 8], [[zero; 6]; DAYS]);
    for i in 0..5 {
        let seeds = simd.mul_f64s(point[16], simd.splat_f64s(INITIAL_SHARE[i]));
        let infectious = simd.mul_f64s(seeds, simd.splat_f64s(2.0 / 3.0));
        state[0][i] = simd.sub_f64s(simd.splat_f64s(data.population[i]), seeds);
        state[1][i] = simd.sub_f64s(seeds, infectious);
        state[2][i] = simd.mul_f64s(point[6 + i], infectious);
        state[3][i] = simd.sub_f64s(infectious, state[2][i]);
    }
    let mut work = Work { state, trial: state, sum: state, contacts: [[zero; 5]; 5] };
    for (day, (outside, row)) in data.outside.iter().zip(&mut series).enumerate() {
        let dead = work.state[7];
        for i in 0..5 {
            let alpha = if day < DISTANCING_DAY { one } else { point[17 + usize::saturating_sub(i, 2)] };
            for j in 0..5 {
                let (home, outside) = (simd.splat_f64s(data.home[i][j]), simd.splat_f64s(outside[i][j]));
                work.contacts[j][i] = simd.mul_f64s(point[0], simd.mul_add_f64s(alpha, outside, home));
            }
        }
        for _ in 0..SUBSTEPS {
            if S::F64_LANES == 1 {
                work.state = rates.step(&work.contacts, work.state);
                continue;
            }
            rates.stage::<0>(&mut work);
            rates.stage::<1>(&mut work);
            rates.stage::<2>(&mut work);
            rates.stage::<3>(&mut work);
        }
        for i in 0..5 {
            row[i] = simd.sub_f64s(work.state[7][i], dead[i]);
            row[5] = simd.add_f64s(row[5], simd.add_f64s(work.state[4][i], work.state[5][i]));
        }
    }
    series
}

/// Runs some points, and gives the last vector's first lane's deaths and final occupancy.
struct Runs<'a, const IS_SCALAR: bool>(&'a Data, &'a [Point]);

impl<const IS_SCALAR: bool> Runs<'_, IS_SCALAR> {
    #[inline(always)]
    fn on<S: Simd>(self, simd: S) -> [f64; 2] {
        let mut series = [[simd.splat_f64s(0.0); 6]; DAYS];
        for points in self.1.chunks(S::F64_LANES) {
            series = black_box(run(simd, self.0, black_box(points)));
        }
        let first = |vector: &S::f64s| {
            let mut lanes = [0.0; 8];
            S::as_mut_simd_f64s(&mut lanes).0[0] = *vector;
            lanes[0]
        };
        [series.iter().flat_map(|row| &row[..5]).map(first).sum(), first(&series[DAYS - 1][5])]
    }
}

/// pulp compiles this for each instruction set and picks one at run time, so the scalar code has fused products too.
impl<const IS_SCALAR: bool> WithSimd for Runs<'_, IS_SCALAR> {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 2] {
        if IS_SCALAR { self.on(Scalar::new()) } else { self.on(simd) }
    }
}

fn measure<const IS_SCALAR: bool>(data: &Data, points: &[Point], check: Point) -> serde_json::Value {
    let arch = pulp::Arch::new();
    let timing = |_| {
        let started = Instant::now();
        black_box(arch.dispatch(Runs::<IS_SCALAR>(data, points)));
        started.elapsed().as_secs_f64() / points.len() as f64
    };
    let seconds = (0..15).map(timing).fold(f64::INFINITY, f64::min);
    let [deaths, in_hospital] = arch.dispatch(Runs::<IS_SCALAR>(data, &[check]));
    serde_json::json!({ "seconds": seconds, "deaths": deaths, "in_hospital": in_hospital })
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [folder, draws, points] = &arguments[..] else {
        println!("Run this through `bench/run.py simulation`.");
        return Ok(());
    };
    let data = Data::read(Path::new(folder))?;
    let [low, high, check]: [Point; 3] = serde_json::from_str(points)?;
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let points: Vec<Point> =
        (0..draws.parse()?).map(|_| from_fn(|i| random.random_range(low[i]..high[i]))).collect();

    let scenario = Scenario::load(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/england-mobility"))?;
    let scenario = scenario.data(folder)?.variant("may")?.set("days", "1")?;
    let figures = serde_json::json!({
        "epiplan": epiplan::bench::seconds_per_run(&scenario)?,
        "scalar": measure::<true>(&data, &points, check),
        "simd": measure::<false>(&data, &points, check),
    });
    println!("{figures}");
    Ok(())
}
