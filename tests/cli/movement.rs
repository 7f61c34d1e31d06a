//! Sparse matrices give the results of dense ones, conserve people, and need no room for pairs without a link.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::support::{Folder, assert_close, assert_mentions, number, scenario};

type Matrix = Vec<Vec<f64>>;
type Entry<'a> = &'a dyn Fn(usize, usize) -> f64;

const STEPS: usize = 3;

fn matrix(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..size).map(|from| (0..size).map(|to| entry(from, to)).collect()).collect()
}

/// Regions with people, two asymmetric lists of links, and a share of travel that stays open.
struct Country {
    people: Vec<f64>,
    open: Vec<f64>,
    lists: [Matrix; 2],
}

impl Country {
    fn random(size: usize, rng: &mut ChaCha8Rng) -> Self {
        let lists = [(); 2].map(|()| {
            let mut list = matrix(size, |_, _| 0.0);
            for _ in 0..size + 1 {
                list[rng.random_range(0..size)][rng.random_range(0..size)] = rng.random_range(0.001..0.02);
            }
            list
        });
        let people = (0..size).map(|_| rng.random_range(100.0..1000.0)).collect();
        Self { people, open: (0..size).map(|_| rng.random_range(0.2..1.0)).collect(), lists }
    }

    /// People move at the `rate` that a formula gives. If `is_listed`, its matrices are read as lists.
    fn folder(&self, rate: &str, is_listed: bool, more: &str) -> Folder {
        let source = |at: usize| match is_listed {
            true => format!("file = 'list{at}.csv', column = 'share', default = 0"),
            false => format!("values = {:?}", self.lists[at]),
        };
        let folder = scenario(
            "difference",
            STEPS,
            &format!(
                "
            dimensions.region = {:?}
            dimensions.level = ['open', 'shut']
            parameters.A = {{ over = ['region', 'region'], {} }}
            parameters.B = {{ over = ['region', 'region'], {} }}
            parameters.people = {{ over = 'region', values = {:?} }}
            parameters.open = {{ over = 'region', values = {:?} }}
            parameters.open_to = {{ over = ['region', 'region'], value = 'open' }}
            parameters.kept = {{ over = 'level', values = [0.9, 0.1] }}
            parameters.scale = 0.7
            levers.ban.choose = 'level'
            define.rate = '{rate}'
            compartments.X = 'people'
            flows.travel = {{ from = 'X', along = 'region', rate = 'rate' }}
            outcomes.left = 'final(X)'
            outcomes.arrived = 'transpose(total(travel)) @ 1'
            {more}",
                (0..self.people.len()).map(|at| format!("r{at}")).collect::<Vec<_>>(),
                source(0),
                source(1),
                self.people,
                self.open
            ),
        );
        for (at, list) in self.lists.iter().enumerate() {
            let cells =
                list.iter().enumerate().flat_map(|(from, row)| (0..).zip(row).map(move |cell| (from, cell)));
            let rows =
                cells.filter(|(_, (_, x))| **x != 0.0).map(|(from, (to, x))| format!("r{from},r{to},{x}\n"));
            folder.write(&format!("list{at}.csv"), format!("from,to,share\n{}", rows.collect::<String>()));
        }
        folder
    }
}

/// A random formula, and its value by plain loops in `step` with these `people`. Both follow from `rng` alone.
fn formula(
    country: &Country,
    step: usize,
    people: &[f64],
    depth: usize,
    rng: &mut ChaCha8Rng,
) -> (String, Matrix) {
    if depth == 0 {
        let at = rng.random_range(0..2);
        return (["A", "B"][at].to_owned(), country.lists[at].clone());
    }
    let (x, a) = formula(country, step, people, depth - 1, rng);
    let (y, b) = formula(country, step, people, rng.random_range(0..depth), rng);
    let open = &country.open;
    let forms: [(String, Entry); 16] = [
        (format!("scale * {x}"), &|i, j| 0.7 * a[i][j]),
        (format!("100 * {x} / people"), &|i, j| 100.0 * a[i][j] / country.people[i]),
        (format!("{x} * open"), &|i, j| a[i][j] * open[i]),
        (format!("{x} * transpose(open_to * scale)"), &|i, j| a[i][j] * open[j] * 0.7),
        (format!("transpose(transpose({x}) * open / step)"), &|i, j| a[i][j] * open[j] / step as f64),
        (format!("{x} * kept[ban]"), &|i, j| a[i][j] * 0.9),
        (format!("{x} * X / 1000"), &|i, j| a[i][j] * people[i] / 1000.0),
        (format!("transpose({x})"), &|i, j| a[j][i]),
        (format!("{x} + {y}"), &|i, j| a[i][j] + b[i][j]),
        (format!("abs({x} - transpose({y}))"), &|i, j| (a[i][j] - b[j][i]).abs()),
        (format!("{x} * exp(-{y})"), &|i, j| a[i][j] * (-b[i][j]).exp()),
        (format!("min({x}, 0.01)"), &|i, j| a[i][j].min(0.01)),
        (format!("if(open > 0.6, {x}, {y})"), &|i, j| if open[i] > 0.6 { a[i][j] } else { b[i][j] }),
        (format!("if({x} > 0, 0.01, {y})"), &|i, j| if a[i][j] > 0.0 { 0.01 } else { b[i][j] }),
        // These two fill the matrix.
        (format!("max({x}, 1e-5)"), &|i, j| a[i][j].max(1e-5)),
        (format!("{x} + 1e-5 * open"), &|i, j| a[i][j] + 1e-5 * open[i]),
    ];
    let (text, entry) = &forms[rng.random_range(0..forms.len())];
    (format!("({text})"), matrix(people.len(), entry))
}

#[test]
fn random_formulas_move_people_as_plain_loops_do() {
    for seed in 0..120 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // Past 316 regions, no whole matrix is kept beside the links.
        let size = if seed % 4 == 0 { 320 } else { rng.random_range(1..9) };
        let country = Country::random(size, &mut rng);
        let (mut text, mut people, mut arrived) = (String::new(), country.people.clone(), vec![0.0; size]);
        for step in 1..=STEPS {
            let (before, rates);
            (before, (text, rates)) = (people.clone(), formula(&country, step, &people, 3, &mut rng.clone()));
            for (from, to) in (0..size).flat_map(|from| (0..size).map(move |to| (from, to))) {
                let movers = rates[from][to] * before[from];
                people[from] -= movers;
                people[to] += movers;
                arrived[to] += movers;
            }
        }
        let outcomes = country.folder(&text, true, "outcomes.everyone = 'sum(left)'").outcomes(&[]);
        let case = format!("seed {seed}: {text}");
        assert_close(&outcomes["everyone"], country.people.iter().sum(), 1e-13, &case);
        for at in 0..size {
            assert_close(&outcomes["left"][format!("r{at}")], people[at], 1e-12, &case);
            assert_close(&outcomes["arrived"][format!("r{at}")], arrived[at], 1e-10, &case);
        }
    }
}

#[test]
fn searches_and_draws_give_the_results_of_the_dense_form() {
    let more = "
        goal.minimize = \"left['r0'] - 0.5 * left['r1']\"
        goal.subject_to.shut = \"total(ban == 'shut') <= 1\"";
    for seed in 0..12 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let country = Country::random(5, &mut rng);
        let rate = format!("scale * kept[ban] * {}", formula(&country, 1, &country.people, 3, &mut rng).0);
        let [sparse, dense] = [true, false].map(|is_listed| {
            let folder = country.folder(&rate, is_listed, more);
            folder.write("draws.csv", "scale\n0.2\n0.5\n0.9\n");
            let mut figures = Vec::new();
            for flags in [&[][..], &["--draws=draws.csv"]] {
                let result = folder.json(&[&["solve", ".", "--out=out"], flags].concat());
                assert_eq!(result["status"], "optimal");
                let table = folder.read("out/trajectory.csv");
                assert_mentions(&table, &["travel,r4"]);
                figures.push(number(&result["value"]));
                figures.extend(table.split([',', '\n']).filter_map(|cell| cell.parse::<f64>().ok()));
            }
            figures
        });
        assert_eq!(sparse.len(), dense.len());
        for (sparse, dense) in sparse.into_iter().zip(dense) {
            assert_close(&Value::from(sparse), dense, 1e-10, format!("seed {seed}: {rate}"));
        }
    }
}

/// Region `r{k}` holds `k + 1` hundred people, of whom ten go on to the next each day.
fn ring(regions: usize) -> Folder {
    let folder = scenario("difference", 1, "
        dimensions = { region = { file = 'links.csv', column = 'from' }, age = ['young', 'old'] }
        parameters.movers = { over = ['region', 'region'], file = 'links.csv', default = 0 }
        parameters.people = { over = 'region', file = 'links.csv', key = 'from' }
        parameters.mobile = { over = 'age', values = [1, 0.5] }
        levers.open = { between = [0, 1], over = 'region', baseline = \"region != 'r2'\" }
        compartments.X = 'people'
        flows.travel = { from = 'X', along = 'region', rate = 'mobile * transpose(transpose(movers * open) * open) / people' }");
    let rows: String =
        (0..regions).map(|at| format!("r{at},r{},10,{}\n", (at + 1) % regions, 100 * (at + 1))).collect();
    folder.write("links.csv", format!("from,to,movers,people\n{rows}"));
    folder
}

#[test]
fn twenty_thousand_linked_regions_are_simulated_with_a_ban_at_both_ends() {
    let folder = ring(20_000);
    folder.assert_values(
        &["--out=out"],
        &[
            ("final(X['r1', 'young'])", 210.0),
            ("final(X['r2', 'young'])", 300.0),
            ("final(X['r3', 'old'])", 395.0),
            ("sum(final(X)) / initial(sum(X))", 1.0),
            ("total(travel)['r7']['r8']['old']", 5.0),
            ("sum(movers @ 1)", 200_000.0),
        ],
    );
    assert_mentions(
        &folder.read("out/trajectory.csv"),
        &["1,travel,r1,old,0.0\n", "1,travel,r3,young,10.0\n"],
    );
}

#[test]
fn what_needs_every_pair_of_too_many_regions_is_refused() {
    let folder = ring(5000);
    for setting in [
        "outcomes.all=movers",
        "outcomes.all=(movers + 1) @ people",
        "goal.subject_to.all=movers <= 20",
        "compartments.X=movers",
        "define.past=lag(X, movers)",
        "parameters.movers.default=1",
    ] {
        folder.assert_refused(&["--set", setting], &["limit of 20000000 values", "default = 0"]);
    }
}

#[test]
fn a_link_that_is_not_finite_is_named_by_both_ends() {
    ring(400)
        .assert_refused(&["--set", "flows.travel.rate=movers / abs(people - 800)"], &["infinite for r7, r8"]);
}

#[test]
fn a_list_may_have_other_dimensions() {
    let folder = scenario(
        "difference",
        1,
        "
        dimensions = { age = ['young', 'old'], town = ['a', 'b', 'c'] }
        parameters.share = { over = ['town', 'age', 'town'], file = 'links.csv', default = 0 }
        compartments.X = 100
        flows.travel = { from = 'X', along = 'town', rate = 'share + 0.1 * transpose(share)' }",
    );
    folder.write("links.csv", "from,to,age,share\na,b,old,0.2\nc,a,young,0.5\na,b,young,0.1\n");
    folder.assert_values(
        &[],
        &[
            ("final(X['a', 'old'])", 82.0),
            ("final(X['c', 'old'])", 100.0),
            ("final(X['a', 'young'])", 136.0),
            ("sum(share['old']['a'] * (town == 'b'))", 0.2),
        ],
    );
}

#[test]
fn regions_are_independent_once_their_links_are_scaled_to_nothing() {
    let folder = ring(400);
    let independent = |scale: &str| {
        let rate = format!("--set=flows.travel.rate={scale} * movers / people");
        let flags =
            ["--set=dimensions.level=['a', 'b']", "--set=levers.open={ choose = 'level', over = 'region' }"];
        let goal = "--set=goal.minimize=sum(total(X * (open == 'a')))";
        folder.json(&[&["check", ".", &rate, goal], &flags[..]].concat())["independent"].take()
    };
    assert_eq!([independent("0"), independent("1")], [Value::from("region"), Value::Null]);
}
