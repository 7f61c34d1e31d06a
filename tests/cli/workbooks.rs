//! Tables in xlsx workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};

use crate::support::scenario;
use crate::tables::{figures, regions};

/// The regions, under a title and away from the corner.
fn sheet(name: &str) -> Worksheet {
    let mut sheet = Worksheet::new();
    sheet.set_name(name).unwrap();
    sheet.merge_range(0, 1, 0, 3, "People and beds", &Format::new()).unwrap();
    sheet.write_row(2, 1, ["Region", "People", "ICU beds"]).unwrap();
    sheet.write_column(3, 1, ["Corse ", "I\u{302}le-de-France"]).unwrap();
    sheet.write_column(3, 2, [344679, 12278210]).unwrap();
    sheet.write_column(3, 3, [16.5, 1140.0]).unwrap();
    sheet
}

fn saved(sheets: impl IntoIterator<Item = Worksheet>) -> Vec<u8> {
    let mut workbook = Workbook::new();
    sheets.into_iter().for_each(|sheet| workbook.push_worksheet(sheet));
    workbook.save_to_buffer().unwrap()
}

#[test]
fn formats_formulas_and_numbers_typed_as_text_give_the_stored_figures() {
    let mut data = sheet("Data");
    data.write_with_format(3, 3, 16.5, &Format::new().set_num_format("0")).unwrap();
    data.write(4, 3, Formula::new("=1000+140").set_result("1140")).unwrap();
    data.write(4, 2, "12 278 210").unwrap();
    let mut notes = Worksheet::new();
    notes.write(0, 0, "Read me first").unwrap();
    assert_eq!(regions().write("regions", saved([notes, data, Worksheet::new()])).outcomes(&[]), figures());
}

#[test]
fn one_of_several_fitting_sheets_must_be_named() {
    let mut old = sheet("Old");
    old.write(3, 2, 1).unwrap();
    let folder = regions();
    folder.write("regions", saved([old, sheet("New")])).assert_refused(&[], &["several sheets", "sheet = "]);
    assert_eq!(
        folder.outcomes(&["--set=parameters.people.sheet=new", "--set=parameters.icu_beds.sheet=New"]),
        figures()
    );
    folder.assert_refused(&["--set=parameters.people.sheet=Nw"], &["did you mean `New`?"]);
}

#[test]
fn a_blank_or_failed_cell_is_named_by_sheet_and_row() {
    let (mut blank, mut failed) = (sheet("Data"), sheet("Data"));
    blank.clear_cell(4, 2);
    failed.write(4, 2, Formula::new("=1/0").set_result("#DIV/0!")).unwrap();
    regions()
        .write("regions", saved([blank]))
        .assert_refused(&[], &["sheet `Data`, row 5: column `People` is blank"]);
    regions().write("regions", saved([failed])).assert_refused(&[], &["row 5", "#DIV/0!"]);
}

#[test]
fn date_cells_are_dates_whatever_their_format() {
    let mut data = Worksheet::new();
    data.write_row(0, 0, ["date", "work"]).unwrap();
    for (row, day, value) in [(1, 2, 0.25), (2, 1, 0.5)] {
        let date = ExcelDateTime::from_ymd(2020, 3, day).unwrap();
        data.write_with_format(row, 0, &date, &Format::new().set_num_format("d/m/yy")).unwrap();
        data.write_with_format(row, 1, value, &Format::new().set_num_format("0%")).unwrap();
    }
    let body =
        "time.start = 2020-03-01\nparameters.work = { over = 'time', file = 'w.xlsx' }\ncompartments.X = 1";
    scenario("difference", 2, body)
        .write("w.xlsx", saved([data]))
        .assert_values(&[], &[("initial(work)", 0.5), ("final(work)", 0.25)]);
}

#[test]
fn a_damaged_or_old_workbook_says_how_to_save_it() {
    regions().write("regions", &saved([sheet("Data")])[..500]).assert_refused(&[], &["save it again"]);
    regions()
        .write("regions", b"\xd0\xcf\x11\xe0\xa1\xb1")
        .assert_refused(&[], &["old or encrypted Excel file"]);
}
