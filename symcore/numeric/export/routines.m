function value = SELF_choose(test, yes, no)
  % yes where the test holds and no elsewhere.
  blank = zeros(size(test + yes + no));
  test = test + blank ~= 0;
  yes = yes + blank;
  value = no + blank;
  value(test) = yes(test);
end


function value = SELF_exprel(x)
  % (exp(x) - 1)/x, which is 1 at 0.
  value = SELF_choose(x == 0, 1, expm1(x) ./ x);
end


function value = SELF_exprel_minus_one(x)
  % (exp(x) - 1)/x - 1 without cancellation near 0.
  series = 0;
  for n = 16:-1:2
    series = x ./ n .* (1 + series);
  end
  value = SELF_choose(abs(x) < 0.5, series, expm1(x) ./ x - 1);
end


function x = SELF_erfcinv(y)
  % erfcinv with a Newton step, since Octave's own has only nine digits far in the tail.
  x = erfcinv(y);
  x = SELF_choose(y > 0 & y < 0.1, x + (1 - y ./ erfc(x)) .* erfcx(x) * sqrt(pi) / 2, x);
end


function value = SELF_gamma_share(a, x, tail)
  % The regularised incomplete gamma function; NaN outside its domain, where a branch may be unused.
  blank = zeros(size(a + x));
  inside = a + blank > 0 & x + blank >= 0;
  x = SELF_choose(inside, x, 1);
  a = SELF_choose(inside, a, 1);
  % For whole a and a small result, gammainc subtracts from 1.
  near = x < a & strcmp(tail, 'lower');
  term = SELF_choose(near, exp(a .* log(x) - x - gammaln(a + 1)), 0);
  series = term;
  n = 0;
  while any(term(:) > 1e-17 * series(:))
    n = n + 1;
    term = SELF_choose(near, term .* x ./ (a + n), 0);
    series = series + term;
  end
  value = SELF_choose(inside, SELF_choose(near, series, gammainc(x, a, tail)), NaN);
end


function values = SELF_run(steps, values)
  % Runs a table of steps, each an operation, its two operands and the place of its result.
  for step = reshape(steps, 4, [])
    a = values{step(2) + 1};
    b = values{step(3) + 1};
    switch step(1)
      case 0, a = a + b;
      case 1, a = a .* b;
      case 2, a = a ./ b;
      case 3, a = a - b;
      otherwise, a = a ./ (a + b);
    end
    values{step(4) + 1} = a;
  end
end


function value = SELF_reward_at(n, places, amounts, t)
  % A Markov chain's mean reward at time t, by a matrix exponential that adds only positive numbers, so it stays
  % accurate where a sum of exponentials cancels. A place is (from, to) for a rate and (state, -1) for a reward.
  places = reshape(places, 2, []) + 1;
  for k = 1:numel(amounts)
    t = t + zeros(size(amounts{k}));
  end
  amounts = cellfun(@(amount) reshape(amount + zeros(size(t)), [], 1), amounts, 'UniformOutput', false);
  amounts = [amounts{:}];
  moves = places(2, :) > 0;
  earns = places(2, :) == 0;
  value = NaN(size(t));
  for point = 1:numel(t)
    jumps = full(sparse(places(1, moves), places(2, moves), amounts(point, moves), n, n));
    totals = sum(jumps, 2);
    squarings = max(0, ceil(log2(2 * max(totals) * t(point))));
    if isfinite(max(totals) * t(point))
      jumps = (jumps + diag(max(totals) - totals)) * (t(point) / 2 ^ squarings);
      term = eye(n);
      chances = term;
      for k = 1:n + 17
        term = term * jumps / k;
        chances = chances + term;
      end
      chances = chances ./ sum(chances, 2);
      for k = 1:squarings
        chances = chances * chances;
        chances = chances ./ sum(chances, 2);
      end
      value(point) = chances(1, places(1, earns)) * amounts(point, earns)';
    end
  end
end
