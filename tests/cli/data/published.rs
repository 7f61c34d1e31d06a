//! Files as their publishers issue them.

use super::{assert_near, reading, values, warnings};
use crate::support::{Folder, assert_close, assert_mentions, number, shared, shared_json};

/// A scenario, and the flag that finds its files; `None` where those are absent.
fn published(steps: usize, body: &str) -> Option<(Folder, String)> {
    Some((reading(steps, body), format!("--data={}", shared("data/formats")?.display())))
}

#[test]
fn a_raw_google_report_gives_the_studys_smoothed_mobility() {
    let (Some(data), Some(reference)) = (shared("data"), shared_json("reference/mobility-control.json"))
    else {
        return;
    };
    let case = reference["cases"].as_array().unwrap().iter().find(|case| case["id"] == "mob-08").unwrap();
    let places = ["workplaces", "parks", "retail_and_recreation", "transit_stations", "grocery_and_pharmacy"];
    let inputs = places.map(|place| {
        format!(
            "parameters.{place} = {{ over = 'time', file = {}, column = '{place}_percent_change_from_baseline', \
             where.sub_region_1 = '', smooth = {{ window = {}, degree = 1 }} }}\n",
            case["inputs"]["file"],
            if place == "workplaces" { 13 } else { 11 }
        )
    });
    let definitions = "
        time.start = 2020-03-01
        define.school = 'if(t < 21 or t >= 184, 1, 0.1)'
        define.work = 'if(t < 16, 1, 1 + workplaces / 100)'
        define.shops = 'retail_and_recreation + transit_stations + grocery_and_pharmacy'
        define.other = 'if(t < 16, 1, 1 + (0.1 * parks + 0.3 * shops) / 100)'";
    let folder = reading(306, &(inputs.concat() + definitions));
    for (date, expected) in case["outputs"].as_object().unwrap() {
        let factors = ["school", "work", "other"].map(|name| format!("initial({name}, from = '{date}')"));
        let expected: Vec<f64> = expected.as_array().unwrap().iter().map(number).collect();
        assert_near(&values(&folder, &["--data", data.to_str().unwrap()], factors), &expected, 1e-8);
    }
    let unfiltered = ["--data", data.to_str().unwrap(), "--set=parameters.parks.where=false"];
    folder.assert_refused(&unfiltered, &["where = { \"sub_region_1\" = \"\" }"]);
}

#[test]
fn the_empty_cells_of_luxembourgs_report_are_not_zeros() {
    let input = |name: &str, place: &str| {
        format!(
            "parameters.{name} = {{ over = 'time', file = '2020_LU_Region_Mobility_Report.csv', \
             column = '{place}_percent_change_from_baseline', gaps = 'interpolate' }}\n"
        )
    };
    let places = [
        ("retail", "retail_and_recreation"),
        ("work", "workplaces"),
        ("home", "residential"),
        ("parks", "parks"),
    ];
    let body = places.map(|(name, place)| input(name, place)).concat() + "time.start = 2020-02-15";
    let Some((folder, data)) = published(382, &body) else { return };
    folder.assert_values(
        &[&data],
        &[
            ("initial(retail, from = '2020-04-01')", -81.0),
            ("initial(1 + work / 100, from = '2020-04-01')", 0.24),
            ("initial(home, from = '2020-04-01')", 35.0),
            ("initial(parks, from = '2020-08-29')", (137.0 + 96.0) / 2.0),
        ],
    );
    folder.assert_refused(&[&data, "--set=parameters.parks.gaps=false"], &["line 186", "is blank"]);
    folder.assert_refused(&[&data, "--set=time.steps=383"], &["`2021-03-03`"]);
}

#[test]
fn the_johns_hopkins_table_has_its_dates_across() {
    let body = "
        time.start = 2020-01-22
        dimensions.country = ['Italy', 'Korea, South', 'France', 'Spain']
        parameters.dead = { over = ['country', 'time'], file = 'time_series_covid19_deaths_global.csv', sum = true }";
    let Some((folder, data)) = published(176, body) else { return };
    let totals = [("Italy", 34997.0), ("Korea, South", 291.0), ("France", 30123.0)];
    let daily = [&data, "--set=parameters.dead.cumulative=true"];
    for (country, total) in totals {
        folder.assert_values(&[&data], &[(&format!("final(dead)['{country}']"), total)]);
        folder.assert_values(&daily, &[(&format!("total(dead)['{country}']"), total)]);
    }
    assert_mentions(&warnings(&folder, &daily), &["`dead[Spain]`", "by 1918 on 2020-05-25"]);
    folder.assert_values(
        &[&data, "--set=parameters.dead.where.Province/State=''"],
        &[("final(dead)['France']", 30018.0)],
    );
    folder.assert_refused(
        &[&data, "--set=parameters.dead.sum=false"],
        &["`Province/State` tells the rows apart"],
    );
}

#[test]
fn italys_national_file_has_timestamps_and_totals_that_fall() {
    let body = "
        time.start = 2020-02-25
        [parameters]
        terapia_intensiva = { over = 'time', file = 'dpc-covid19-ita-andamento-nazionale.csv', key = 'data' }
        deceduti = { over = 'time', file = 'dpc-covid19-ita-andamento-nazionale.csv', key = 'data', cumulative = true }";
    let Some((folder, data)) = published(1780, body) else { return };
    folder.assert_values(
        &[&data],
        &[
            ("peak(terapia_intensiva)", 4068.0),
            ("initial(terapia_intensiva, from = '2020-04-03')", 4068.0),
            ("7 + total(deceduti)", 198683.0),
            ("total(deceduti < 0)", 0.0),
        ],
    );
    assert_mentions(
        &warnings(&folder, &[&data]),
        &["by 31 on 2020-06-24, by 40 on 2024-01-05, by 2 on 2024-02-23;"],
    );
}

#[test]
fn a_hub_forecast_is_read_through_filters() {
    let body = "
        dimensions.level = { file = '2022-11-28-simple_hub-baseline.csv', column = 'output_type_id', distinct = true }
        dimensions.location = { file = '2022-11-28-simple_hub-baseline.csv', distinct = true }
        [parameters.value]
        over = ['location', 'level']
        file = '2022-11-28-simple_hub-baseline.csv'
        where = { horizon = 14, origin_date = 2022-12-05 }";
    let Some((folder, data)) = published(1, body) else { return };
    let quantiles =
        [("value['US', '0.025']", 0.0), ("value['US', '0.5']", 3822.0), ("value['US', '0.975']", 10412.0)];
    folder.assert_values(&[&data], &quantiles);
    folder.assert_values(&[&data], &[("sum(level == 'NA')", 1.0), ("sum(location == location)", 3.0)]);
    folder.assert_refused(&[&data, "--set=parameters.value.where.origin_date=2022-11-28"], &["`2022-12-05`"]);
}

#[test]
fn italys_population_and_bare_matrices_give_their_stated_figures() {
    let body = "
        dimensions.year = { file = 'italy_age_distribution.csv', column = 'group_name' }
        dimensions.band = [0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75]
        dimensions.age = ['0-4', '5-74', '75+']
        [parameters]
        value = { over = 'year', file = 'italy_age_distribution.csv' }
        N = { over = 'age', file = 'italy_age_distribution.csv', column = 'value', regroup = 'sum' }
        all = { over = ['band', 'band'], file = 'italy_prem2021_contacts_all.csv' }
        school = { over = ['band', 'band'], file = 'italy_prem2021_contacts_school.csv' }
        years = { over = ['year', 'year'], file = 'italy_mistry2021_contacts_all.csv' }";
    let Some((folder, data)) = published(1, body) else { return };
    let (figures, expected): (Vec<&str>, Vec<f64>) = [
        ("sum(value)", 59435140.0),
        ("sum(year == year)", 85.0),
        ("N['0-4']", 2042699.0),
        ("N['75+']", 7509684.0),
        ("all['0', '5']", 2.55365),
        ("all['5', '0']", 1.06761),
        ("(all @ 1)['0']", 20.78981),
        ("school['0', '5']", 1.69538),
        ("school['5', '0']", 0.4635),
        ("sum((school == 0) @ 1)", 92.0),
        ("years['0', '1']", 0.136574),
        ("(years @ 1)['0']", 7.303098),
    ]
    .into_iter()
    .unzip();
    let rounded: Vec<f64> =
        values(&folder, &[&data], figures).iter().map(|x| (x * 1e6).round() / 1e6).collect();
    assert_eq!(rounded, expected);
    for (matrix, over, radius) in
        [("all", "band", 22.7369), ("school", "band", 10.232833), ("years", "year", 14.24068)]
    {
        let spread = [
            data.clone(),
            format!("--set=parameters.nobody={{ over = '{over}', value = 0 }}"),
            "--set=compartments.X=nobody".into(),
            format!("--set=flows.infection={{ to = 'X', amount = '{matrix} @ X', infection = true }}"),
            "--set=flows.recovery={ from = 'X', rate = 1 }".into(),
        ];
        let found =
            values(&folder, &spread.each_ref().map(String::as_str), ["initial(reproduction_number())"]);
        assert_near(&found, &[radius], 1e-7);
    }
}

#[test]
fn published_series_are_observed_as_they_are() {
    let Some(data) = shared("data") else { return };
    let folder = reading(
        200,
        "
        time.start = 2020-03-01
        dimensions.age = ['0-19', '20-39', '40-59', '60-79', '80+']
        parameters.none = { over = 'age', value = 0 }
        flows.death = { from = 'X', amount = 0 }
        fit.distance = 'squares'
        [variants.korea.observations.deaths]
        model = 'death'
        file = 'formats/time_series_covid19_deaths_global.csv'
        where.'Country/Region' = 'Korea, South'
        cumulative = true
        from = 2020-07-15
        [variants.italy.observations.terapia_intensiva]
        model = 'X'
        file = 'formats/dpc-covid19-ita-andamento-nazionale.csv'
        key = 'data'
        from = 2020-04-03
        to = 2020-04-03
        [variants.france.observations.deaths]
        model = 'none'
        amount = true
        file = 'france/deaths_by_age.csv'
        likelihood = 'poisson'",
    );
    let run =
        |variant| folder.json(&["simulate", ".", "--data", data.to_str().unwrap(), "--variant", variant]);
    assert_close(&run("korea")["distance"], (291.0f64 - 289.0).powi(2), 1e-12, "Korea");
    assert_close(&run("italy")["distance"], (4068.0f64 - 1.0).powi(2), 1e-12, "Italy");
    assert_mentions(&run("france")["warnings"].to_string(), &["negative counts (7,"]);
}
