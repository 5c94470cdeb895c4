//! The discrete Fourier transform of real numbers, for lengths that are a power of two.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::portable::Arithmetic;

pub enum Fourier {
    /// Holds e^(−2πik/length) for k from 0 to half the length.
    Portable(Vec<Complex<f64>>),
    /// realfft takes its sines and cosines from the platform.
    Platform(Box<RealFftPlanner<f64>>),
}

impl Fourier {
    pub fn new(length: usize, arithmetic: Arithmetic) -> Self {
        let root = |k: usize| {
            let (sine, cosine) = libm::sincos(-TAU * k as f64 / length as f64);
            Complex::new(cosine, sine)
        };
        match arithmetic {
            Arithmetic::Portable => Self::Portable((0..=length / 2).map(root).collect()),
            Arithmetic::Platform => Self::Platform(Box::new(RealFftPlanner::new())),
        }
    }

    /// The spectrum from frequency 0 to half the length. The rest mirrors it.
    pub fn forward(&mut self, mut values: Vec<f64>) -> Vec<Complex<f64>> {
        match self {
            Self::Portable(roots) => forward(&values, roots),
            Self::Platform(planner) => {
                let plan = planner.plan_fft_forward(values.len());
                let mut spectrum = plan.make_output_vec();
                // It fails only on buffers of another length.
                plan.process(&mut values, &mut spectrum).unwrap_or_default();
                spectrum
            }
        }
    }

    /// The values that have this spectrum, each multiplied by their number.
    pub fn inverse(&mut self, mut spectrum: Vec<Complex<f64>>) -> Vec<f64> {
        let half = spectrum.len() - 1;
        // Real values have a real spectrum at both ends, whatever rounding has left there.
        spectrum[0].im = 0.0;
        spectrum[half].im = 0.0;
        match self {
            Self::Portable(roots) => inverse(&spectrum, roots),
            Self::Platform(planner) => {
                let mut values = vec![0.0; 2 * half];
                planner.plan_fft_inverse(2 * half).process(&mut spectrum, &mut values).unwrap_or_default();
                values
            }
        }
    }
}

/// Transforms neighbouring values as one complex number, and then separates the even ones from the odd.
fn forward(values: &[f64], roots: &[Complex<f64>]) -> Vec<Complex<f64>> {
    let pairs = transformed(values.chunks_exact(2).map(|pair| Complex::new(pair[0], pair[1])), roots);
    let half = pairs.len();
    let at_frequency = |k: usize| {
        let direct = pairs[k % half];
        let mirrored = pairs[(half - k) % half].conj();
        (direct + mirrored - Complex::<f64>::i() * roots[k] * (direct - mirrored)) / 2.0
    };
    (0..=half).map(at_frequency).collect()
}

/// Undoes the steps of `forward`. Conjugating before and after turns a transform into its inverse.
fn inverse(spectrum: &[Complex<f64>], roots: &[Complex<f64>]) -> Vec<f64> {
    let half = spectrum.len() - 1;
    let pair_spectrum = |k: usize| {
        let direct = spectrum[k];
        let mirrored = spectrum[half - k].conj();
        (direct + mirrored + Complex::<f64>::i() * roots[k].conj() * (direct - mirrored)).conj()
    };
    let pairs = transformed((0..half).map(pair_spectrum), roots);
    pairs.into_iter().flat_map(|pair| [pair.re, -pair.im]).collect()
}

/// Cooley and Tukey's transform of complex numbers, which joins ever longer blocks in pairs.
fn transformed(
    values: impl ExactSizeIterator<Item = Complex<f64>>,
    roots: &[Complex<f64>],
) -> Vec<Complex<f64>> {
    let count = values.len();
    let mut blocks = vec![Complex::default(); count];
    // In bit-reversed order, the two halves of every block lie side by side.
    for (index, value) in values.enumerate() {
        blocks[index.reverse_bits() >> (usize::BITS - count.ilog2())] = value;
    }
    for width in (0..count.ilog2()).map(|power| 1 << power) {
        let turns: Vec<Complex<f64>> = roots.iter().step_by(count / width).copied().collect();
        for block in blocks.chunks_exact_mut(2 * width) {
            let (evens, odds) = block.split_at_mut(width);
            for ((even, odd), turn) in evens.iter_mut().zip(odds).zip(&turns) {
                let turned = *odd * turn;
                *odd = *even - turned;
                *even += turned;
            }
        }
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_transform_is_the_defining_sum_and_its_inverse_undoes_it() {
        let values: Vec<f64> = (0..32).map(|index| f64::from(index * index % 11)).collect();
        let mut fourier = Fourier::new(32, Arithmetic::Portable);
        let spectrum = fourier.forward(values.clone());
        assert_eq!(spectrum.len(), 17);
        for (k, got) in spectrum.iter().enumerate() {
            let term = |(j, value): (usize, &f64)| Complex::cis(-TAU * (j * k) as f64 / 32.0) * value;
            let wanted: Complex<f64> = values.iter().enumerate().map(term).sum();
            assert!((got - wanted).norm() < 1e-12, "{got} is not {wanted}");
        }
        for (got, wanted) in fourier.inverse(spectrum).into_iter().zip(values) {
            assert!((got / 32.0 - wanted).abs() < 1e-13, "{got} is not 32 times {wanted}");
        }
    }
}
