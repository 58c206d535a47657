% Writes the octave-* files of this folder: octave octave.m
Q = [2 0.5 0; 0.5 1 0; 0 0 3]; c = [-4; 3; -6]; A = [1 1 1; 0 -1 2]; b = [1; 5]; s = 2;
x_lower = []; x_upper = [Inf 2 1]; exempt = 0;
limits = struct('indices', [1 2], 's', 1);
steps = struct('c', {[], [-1; 3; 0]}, 'b', {[0.5 5], []});
save('-v6', 'octave-v6.mat'); save('-v7', 'octave-v7.mat');

problem = load('octave-v7.mat');
file = fopen('octave-problem.json', 'w'); fputs(file, jsonencode(problem)); fclose(file);
problem.Q = sparse(Q); problem.c = single(c); problem.s = int32(s); problem.limits = {limits};
save('-v7', 'octave-struct.mat', 'problem');

clear;
A = [1 0.1; 0 1]; B = [0.005; 0.1]; horizon = 5; Q = eye(2); R = 0.1; x0 = [1; 0];
name = 'Café cart'; state_names = {'position', 'speed'}; input_names = 'force';
sparsity.total = 2; continuous = false; terminal = 'riccati';
save('-v7', 'octave-plant.mat');
