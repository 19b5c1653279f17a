//! The driver's state as bytes. A checkpoint is only a cache, so one that is not exactly ours is simply not read.

use super::driver::Driver;
use super::setting::Setting;
use crate::model::Stop;

/// A hash of the solver's sources, from the build script: any change to them may change the state's layout or meaning.
const BUILD: &str = env!("CUTPLANE_SOLVER_HASH");

pub(super) fn write(driver: &Driver) -> Vec<u8> {
    let state = (driver.core.setting.problem.stop, driver);
    let mut bytes = postcard::to_extend(&state, header(&driver.core.setting)).unwrap_or_default();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(super) fn read(mut setting: Setting, bytes: &[u8]) -> Option<Driver> {
    let (content, checksum) = bytes.split_last_chunk::<4>()?;
    if crc32fast::hash(content).to_le_bytes() != *checksum {
        return None;
    }
    let (stop, mut driver): (Stop, Driver) = postcard::from_bytes(content.strip_prefix(&header(&setting)[..])?).ok()?;
    setting.problem.stop = stop;
    driver.core.setting = setting;
    Some(driver)
}

/// Names the build and the problem's shape.
fn header(setting: &Setting) -> Vec<u8> {
    let problem = &setting.problem;
    let rows = problem.linear.as_ref().map_or(0, |rows| rows.a.len());
    let shape = [setting.dimension(), problem.components, problem.constraints, rows, problem.cones.len()];
    format!("{BUILD} {} {shape:?}", problem.method.name()).into_bytes()
}
