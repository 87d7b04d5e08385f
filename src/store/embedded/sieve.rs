//! A Bloom filter that grows, so that a new key is known to be new without asking every table on disk.

/// Each layer takes two bytes a key, and lets about one in 200 through by mistake.
const LAYER_KEYS: [usize; 3] = [4 << 20, 16 << 20, 64 << 20];
const KEYS_PER_WORD: usize = 4;
const BITS_PER_KEY: u32 = 5;

pub struct Sieve {
    sizes: &'static [usize],
    layers: Vec<Vec<u64>>,
    /// How many more keys the last layer takes.
    room: usize,
    overflowed: bool,
}

impl Default for Sieve {
    fn default() -> Self {
        Self { sizes: &LAYER_KEYS, layers: Vec::new(), room: 0, overflowed: false }
    }
}

impl Sieve {
    /// Past its last layer it gives its memory back, and lets everything through.
    pub fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    pub fn insert(&mut self, hash: u64) {
        if self.room == 0 && !self.overflowed {
            if let Some(&keys) = self.sizes.get(self.layers.len()) {
                self.layers.push(vec![0; keys / KEYS_PER_WORD]);
                self.room = keys;
            } else {
                (self.layers, self.overflowed) = (Vec::new(), true);
            }
        }
        if let Some(layer) = self.layers.last_mut() {
            let word = word(hash, layer);
            layer[word] |= bits(hash);
            self.room -= 1;
        }
    }

    pub fn may_hold(&self, hash: u64) -> bool {
        let bits = bits(hash);
        self.overflowed || self.layers.iter().any(|layer| layer[word(hash, layer)] & bits == bits)
    }
}

fn word(hash: u64, layer: &[u64]) -> usize {
    (hash >> 32) as usize % layer.len()
}

fn bits(hash: u64) -> u64 {
    (0..BITS_PER_KEY).fold(0, |bits, place| bits | 1 << (hash >> (6 * place) & 63))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_back_most_strangers_and_never_a_key_that_it_was_given() {
        let (mut sieve, mut random) = (Sieve { sizes: &[1000, 4000], ..Sieve::default() }, fastrand::Rng::with_seed(1));
        let hashes: Vec<_> = (0..5010).map(|_| random.u64(..)).collect();
        for given in [0..1, 1..1001, 1001..5000, 5000..5010] {
            hashes[given.clone()].iter().for_each(|hash| sieve.insert(*hash));
            assert!(hashes[..given.end].iter().all(|hash| sieve.may_hold(*hash)));
            let strangers = (0..10_000).filter(|_| sieve.may_hold(random.u64(..))).count();
            assert!(if given.end <= 5000 { strangers < 200 } else { sieve.has_overflowed() }, "{strangers}");
        }
    }
}
