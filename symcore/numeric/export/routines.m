function value = SELF_choose(test, yes, no)
  % yes where the test holds and no elsewhere.
  blank = zeros(size(test + yes + no));
  test = test + blank ~= 0;
  yes = yes + blank;
  value = no + blank;
  value(test) = yes(test);
end


function value = SELF_real(value)
  % NaN in place of a complex number.
  if ~isreal(value)
    value = SELF_choose(imag(value) == 0, real(value), NaN);
  end
end


function value = SELF_min(a, b)
  % The lesser of two numbers. min would pass over a NaN.
  value = SELF_choose(a < b | isnan(a), a, b);
end


function value = SELF_max(a, b)
  % The greater of two numbers. max would pass over a NaN.
  value = SELF_choose(a > b | isnan(a), a, b);
end


function value = SELF_trusted(bounded, varargin)
  % The value if it has nine digits, or else an error. Beside a zero, which a search for it closes in on, it is
  % enough that its error is less than a change in the twelfth digit of the arguments that have so many.
  [value, bound] = bounded(varargin{:});
  doubtful = ~(bound < 5e-10 * abs(value) + 1e-200) & ~isnan(value);
  if any(doubtful(:))
    lower = varargin;
    upper = varargin;
    for i = 1:numel(varargin)
      x = varargin{i};
      digits = x .* 10 .^ (8 - floor(log10(abs(x))));
      step = (doubtful & abs(digits - round(digits)) > 1e-5) * 1e-12 / sqrt(i);
      lower{i} = x .* (1 - step);
      upper{i} = x .* (1 + step);
    end
    [below, of_below] = bounded(lower{:});
    [above, of_above] = bounded(upper{:});
    steep = abs(below - value) > bound + of_below & abs(above - value) > bound + of_above;
    lost = doubtful & ~(steep & (below > value) ~= (above > value));
    if any(lost(:)), error('rounding would leave fewer than nine digits at these values'); end
  end
end


function value = SELF_exp_difference(varargin)
  % The divided difference of exp: by Newton's table where the nodes lie apart, and by a series of positive terms
  % where they are close.
  blank = 0;
  for i = 1:nargin
    blank = blank + zeros(size(varargin{i}));
  end
  x = cellfun(@(node) reshape(node + blank, 1, []), varargin, 'UniformOutput', false);
  x = sort(vertcat(x{:}), 1);
  table = exp(x);
  for order = 1:nargin - 1
    for i = 1:nargin - order
      gaps = x(i + 1:i + order, :) - x(i, :);
      terms = ones(size(gaps));
      total = 1;
      for m = 1:15 + 4 * order
        terms = cumsum(terms .* gaps, 1) / (m + order);
        total = total + terms(end, :);
      end
      apart = (table(i + 1, :) - table(i, :)) ./ gaps(end, :);
      table(i, :) = SELF_choose(gaps(end, :) < order, exp(x(i, :)) .* total / factorial(order), apart);
    end
  end
  value = reshape(table(1, :), size(blank));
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
  % accurate where a sum of exponentials cancels. A place is (from, to) for a rate, (state, -1) for a reward and
  % (state, -3) for a probability at time 0, without which the start is state 0.
  places = reshape(places, 2, []) + 1;
  for k = 1:numel(amounts)
    t = t + zeros(size(amounts{k}));
  end
  amounts = cellfun(@(amount) reshape(amount + zeros(size(t)), [], 1), amounts, 'UniformOutput', false);
  amounts = [amounts{:}];
  moves = places(2, :) > 0;
  earns = places(2, :) == 0;
  starts = places(2, :) == -2;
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
      if any(starts)
        chances = amounts(point, starts) * chances(places(1, starts), :);
      end
      value(point) = chances(1, places(1, earns)) * amounts(point, earns)';
    end
  end
end
