//! Floors that no allocation can meet.

use crate::model::Model;
use crate::model::calendar::Steps;
use crate::model::dial::Dial;
use crate::simulate::figure;

/// Floors past this many are only counted.
const SHOWN: usize = 8;

/// Names the first floors that exceed their ceiling or, together, their total.
pub(in crate::solve) fn shortfall(model: &Model) -> Option<String> {
    model.dials.iter().find_map(|dial| {
        let mut free = dial.periods().into_iter().filter(|period| period.first >= dial.cells[0].past.len());
        free.find_map(|period| in_period(model, dial, period))
    })
}

fn in_period(model: &Model, dial: &Dial, period: Steps) -> Option<String> {
    let sharing = dial.sharing.as_ref()?;
    let name = |cell| model.element_name(&dial.name, &dial.over, cell);
    let ranges: Vec<(f64, f64)> = sharing.claims.iter().map(|claim| claim.range(period)).collect();
    let when = format!("from {} {}", model.calendar.unit_name(), period.first + 1);
    let rounded = if sharing.integer { " in whole numbers" } else { "" };
    if let Some(cell) = ranges.iter().position(|(floor, ceiling)| sharing.exceeds(*floor, *ceiling)) {
        let (floor, ceiling) = (figure(ranges[cell].0), figure(ranges[cell].1));
        return Some(format!("{when}, `{}` has at_least {floor} but at_most {ceiling}{rounded}", name(cell)));
    }
    sharing.pools.iter().find_map(|pool| {
        let floors: Vec<usize> = pool.cells.iter().copied().filter(|cell| ranges[*cell].0 > 0.0).collect();
        let (needed, total) = (floors.iter().map(|cell| ranges[*cell].0).sum(), pool.total(period));
        sharing.exceeds(needed, total).then(|| {
            let shown = floors
                .iter()
                .take(SHOWN)
                .map(|cell| format!("{} for `{}`", figure(ranges[*cell].0), name(*cell)));
            let more = (floors.len() > SHOWN).then(|| format!("{} more", floors.len() - SHOWN));
            format!(
                "{when}, the floors (at_least) add up to {}{rounded}, but the total `{}` is {}: {}",
                figure(needed),
                sharing.text,
                figure(total),
                shown.chain(more).collect::<Vec<_>>().join(", ")
            )
        })
    })
}
