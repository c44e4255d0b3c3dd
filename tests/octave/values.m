% Octave 7.3 wrote values.h5 from this script.
rising = 5:8;
falling = 4:-1:1;
tenths = 0:0.1:0.3;
thin = sparse([1 0 0 2]);
thin_zeros = sparse(4, 1);
thin_mask = sparse([true false true true]);
thin_complex = sparse([1i 0; 0 2; 3 0]);
mask = [true false true true];
whole = int32([1 2 3 4]);
cells = {1, 2, 3, 4};
empty = [];
single_quoted = 'wifi6';
double_quoted = "linear";
handle = @sin;
ragged = {1, [2 3]};
no_fields = struct();
vectors = struct('snr', 2:9:20, 'modulation', ['QPSK '; '16QAM'; '64QAM'], 'code_rate', [1 2 3] / 4);
records = struct('snr', {2, 11, 20}, 'modulation', {'QPSK', '16QAM', '64QAM'}, 'code_rate', {0.25, 0.5, 0.75});
save -hdf5 values.h5
