//! The floors: hand-written loops over the `csv` crate that check one rule, with floats and no anticipation.

use std::collections::HashMap;

use csv::{ByteRecord, Reader};

use crate::measure::BenchResult;

pub fn run(name: &str) -> BenchResult {
    let result = match name {
        "rule" => rule()?,
        "bytes" => bytes()?,
        "fines" => fines()?,
        _ => concert()?,
    };
    println!("{result}");
    Ok(())
}

fn number<T: std::str::FromStr + Default>(cell: &[u8]) -> BenchResult<T> {
    if cell.is_empty() {
        Ok(T::default())
    } else {
        Ok(std::str::from_utf8(cell)?.parse().map_err(|_| "not a number")?)
    }
}

/// The first row that breaks the rule.
fn rule() -> BenchResult<u64> {
    let mut reader = Reader::from_path("readings.csv")?;
    let mut row = ByteRecord::new();
    let mut before = i64::MIN;
    let mut count = 0;
    while reader.read_byte_record(&mut row)? {
        let (x, y, z): (i64, i64, i64) = (number(&row[1])?, number(&row[2])?, number(&row[3])?);
        count += 1;
        if x < before || y > 5 && z >= 100 {
            return Ok(count);
        }
        before = x;
    }
    Ok(0)
}

/// The same with no reader at all, for a file that has only digits, commas and line breaks after its header.
fn bytes() -> BenchResult<u64> {
    let mut file = std::fs::File::open("readings.csv")?;
    let mut buffer = vec![0; 1 << 16];
    let mut cells = [0i64; 4];
    let mut place = 0;
    let mut cell = 0i64;
    let mut before = i64::MIN;
    let mut count = 0;
    while let length @ 1.. = std::io::Read::read(&mut file, &mut buffer)? {
        for &byte in &buffer[..length] {
            if byte >= b'0' {
                cell = cell.wrapping_mul(10).wrapping_add(i64::from(byte - b'0'));
                continue;
            }
            cells[place % 4] = cell;
            place += 1;
            cell = 0;
            if byte == b'\n' {
                if count > 0 && (cells[1] < before || cells[2] > 5 && cells[3] >= 100) {
                    return Ok(count);
                }
                before = if count > 0 { cells[1] } else { before };
                count += 1;
            }
        }
    }
    Ok(0)
}

/// The cases that have paid and cost more than 100.
fn fines() -> BenchResult<u64> {
    #[derive(Default)]
    struct Fine {
        time: jiff::Timestamp,
        amount: f64,
        total: f64,
        payments: u32,
    }
    let mut reader = Reader::from_path("fines.csv")?;
    let mut row = ByteRecord::new();
    let mut cases = HashMap::<Vec<u8>, Fine>::new();
    let dates = jiff::fmt::temporal::DateTimeParser::new();
    while reader.read_byte_record(&mut row)? {
        let fine = match cases.get_mut(&row[0]) {
            Some(known) => known,
            None => cases.entry(row[0].to_vec()).or_default(),
        };
        fine.time = dates.parse_timestamp(&row[2])?;
        fine.amount = if row[3].is_empty() { fine.amount } else { number(&row[3])? };
        fine.total += number::<f64>(&row[4])? + number::<f64>(&row[5])?;
        fine.payments += u32::from(&row[1] == b"Payment");
    }
    Ok(std::hint::black_box(cases).values().filter(|fine| fine.total > 100.005).count() as u64)
}

/// The first event at which the agent bookmarks the wrong ticket.
fn concert() -> BenchResult<u64> {
    let mut reader = Reader::from_path("tickets.csv")?;
    let mut row = ByteRecord::new();
    let mut tickets = HashMap::<Vec<u8>, (usize, f64, usize)>::new();
    let mut concerts = HashMap::from([(b"c0".to_vec(), 0)]);
    while reader.read_byte_record(&mut row)? {
        let count = concerts.len();
        let concert =
            concerts.get(&row[2]).copied().unwrap_or_else(|| *concerts.entry(row[2].to_vec()).or_insert(count));
        tickets.insert(row[0].to_vec(), (tickets.len(), number(&row[1])?, concert));
    }
    let mut reader = Reader::from_path("offers.csv")?;
    let mut before = tickets[&b"none"[..]];
    let mut count = 0;
    while reader.read_byte_record(&mut row)? {
        let (offered, bookmarked) = (tickets[&row[0]], tickets[&row[1]]);
        let is_better = offered.2 == 0 && (before.0 == 0 || offered.1 < before.1);
        count += 1;
        if bookmarked.0 != if is_better { offered.0 } else { before.0 } {
            break;
        }
        before = bookmarked;
    }
    // Freeing a million names is no part of the job.
    std::mem::forget(tickets);
    Ok(count)
}
