//! Ages and schedules at the awkward places of the calendar.

use credrate::pricing::model::Schedule;
use credrate::pricing::rate_table::AgeRule;

use crate::prelude::*;

#[test]
fn birthdays_that_a_month_lacks_fall_on_its_last_day() {
    let cases = [
        ("1984-02-29", "2025-02-27", 40, 41),
        ("1984-02-29", "2025-02-28", 41, 41),
        ("1984-02-29", "2024-02-28", 39, 40),
        ("1984-02-29", "2024-02-29", 40, 40),
        ("1984-02-29", "2024-08-28", 40, 40),
        ("1984-02-29", "2024-08-29", 40, 41),
        ("1980-08-31", "2025-02-27", 44, 44),
        ("1980-08-31", "2025-02-28", 44, 45),
        ("1980-08-31", "2024-02-28", 43, 43),
        ("1980-12-31", "2025-06-29", 44, 44),
        ("1980-12-31", "2025-06-30", 44, 45),
        ("1980-12-31", "2025-12-30", 44, 45),
        ("1980-01-01", "2025-01-01", 45, 45),
    ];
    for (birth, day, last, nearest) in cases {
        let ages = [AgeRule::LastBirthday, AgeRule::NearestBirthday]
            .map(|rule| rule.age(birth.parse().unwrap(), day.parse().unwrap()));
        assert_eq!(ages, [Some(last), Some(nearest)], "{birth} on {day}");
    }
    assert_eq!(AgeRule::LastBirthday.age("2025-01-02".parse().unwrap(), "2025-01-01".parse().unwrap()), None);
}

#[test]
fn a_daily_run_happens_once_when_the_clocks_change() {
    let schedule: Schedule =
        serde_json::from_value(json!({"cron": "30 2 * * *", "time_zone": "Europe/Zurich"})).unwrap();
    let runs = |from: &str| -> Vec<String> {
        let instants = std::iter::successors(from.parse().ok(), |&last| schedule.next_after(last).ok());
        instants.skip(1).take(3).map(|run| run.format("%d %H:%M").to_string()).collect()
    };
    // 02:30 does not exist on 29 March 2026, and comes twice on 25 October.
    assert_eq!(runs("2026-03-28T00:00:00Z"), ["28 01:30", "29 01:00", "30 00:30"]);
    assert_eq!(runs("2026-10-24T00:00:00Z"), ["24 00:30", "25 00:30", "26 01:30"]);
}
