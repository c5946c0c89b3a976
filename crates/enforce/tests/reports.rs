//! Reading the journal and the log, also after a write to them was cut short.

use policy_enforce::journal::{self, Journal, Loss, Record};
use policy_enforce::violations::Kind;
use policy_enforce::violations::log::{self, Gap};

fn read(bytes: &[u8]) -> Journal {
    let file = tempfile::NamedTempFile::new().unwrap();
    journal::start(file.path()).unwrap();
    std::fs::write(file.path(), [&std::fs::read(file.path()).unwrap(), bytes].concat()).unwrap();
    journal::read(file.path()).unwrap()
}

#[test]
fn a_cut_record_costs_only_itself() {
    let records = ["first", "cut é {\"", "last"].map(|url| Record::Changed { url: url.to_owned() });
    let [first, cut, last] =
        records.each_ref().map(|record| (serde_json::to_string(record).unwrap() + "\n").into_bytes());
    assert_eq!(read(&[&first[..], &cut, &last].concat()), Journal { records: records.clone().into(), loss: None });
    let (loss, [kept, _, added]) = (Some(Loss::NoRoom), records);
    for length in 1..cut.len() - 1 {
        let start = [&first, &cut[..length]].concat();
        assert_eq!(read(&start), Journal { records: [kept.clone()].into(), loss });
        assert_eq!(
            read(&[&start[..], &last].concat()),
            Journal { records: [kept.clone(), added.clone()].into(), loss }
        );
    }
}

#[test]
fn a_gap_and_a_violation_are_told_apart() {
    let gap = r#"{"time":"2026-01-01T00:00:00.000Z","missing":"hourlyLimit","of":"host"}"#;
    let violation = r#"{"time":"2026-01-01T00:00:00.000Z","code":"ERR_ACCESS_DENIED","kind":"host","subject":"db:1"}"#;
    assert_eq!((log::parse_gap(gap), log::parse_line(gap)), (Some(Gap::HourlyLimit { of: Kind::Host }), None));
    assert_eq!((log::parse_gap(violation), log::parse_line(violation).unwrap().subject.as_str()), (None, "db:1"));
}
