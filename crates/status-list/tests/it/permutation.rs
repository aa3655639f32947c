use rescind_status_list::Permutation;

#[test]
fn every_index_is_given_exactly_once() {
    for size in [1, 2, 3, 8, 255, 256, 1031] {
        let shuffle = Permutation::new(&[size as u8; 32], size).unwrap();
        let mut indices: Vec<_> =
            (0..size).map(|counter| shuffle.index(counter).unwrap()).collect();
        assert!(indices.iter().map(|index| shuffle.counter(*index).unwrap()).eq(0..size));
        indices.sort();
        assert!(indices.into_iter().eq(0..size));
        assert_eq!([shuffle.index(size), shuffle.index(1 << 32), shuffle.counter(size)], [None; 3]);
    }
    assert!(Permutation::new(&[0; 32], 0).is_err() && Permutation::new(&[0; 32], 1 << 32).is_err());
}

/// The values come from a second implementation, on OpenSSL's AES.
#[test]
fn the_mapping_never_changes() {
    for (size, expected) in [
        (1048576, [599698, 819148, 784952, 305989]),
        (10000000, [7408810, 6698511, 8959097, 1577678]),
    ] {
        let shuffle = Permutation::new(&std::array::from_fn(|i| i as u8), size).unwrap();
        assert_eq!([0, 1, 2, size - 1].map(|counter| shuffle.index(counter).unwrap()), expected);
    }
}

#[test]
fn neighbours_in_time_are_not_neighbours_in_the_list() {
    let shuffle = Permutation::new(&[7; 32], 1 << 20).unwrap();
    let indices: Vec<_> = (0..=1024).map(|counter| shuffle.index(counter).unwrap()).collect();
    let mut cells = [0.0; 16];
    for pair in indices.windows(2) {
        cells[((pair[0] >> 18) * 4 + (pair[1] >> 18)) as usize] += 1.0;
    }
    let chi_squared: f64 = cells.iter().map(|count| (count - 64.0_f64).powi(2) / 64.0).sum();
    assert!(chi_squared < 50.0, "{cells:?}");
}
