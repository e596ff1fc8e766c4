/* The functions that generated code may call. Each stands between blank lines, after those that it uses. */

/* Notes that a number does not fit. All that is computed after this is harmless, and is thrown away. */
static int64_t overflow(frame *f)
{
    f->has_overflowed = true;
    return 0;
}

static fraction ratio(int64_t numerator, int64_t denominator)
{
    fraction result;
    result.numerator = numerator;
    result.denominator = denominator;
    return result;
}

static fraction too_large(frame *f)
{
    return ratio(overflow(f), 1);
}

/* The least number stands for MISSING, so no fraction or fact may have it. */
static int64_t not_least(frame *f, int64_t number)
{
    return number == INT64_MIN ? overflow(f) : number;
}

static inline int64_t add(frame *f, int64_t left, int64_t right)
{
    return (right > 0 ? left > INT64_MAX - right : left < INT64_MIN - right) ? overflow(f) : left + right;
}

static inline int64_t subtract(frame *f, int64_t left, int64_t right)
{
    return (right > 0 ? left < INT64_MIN + right : left > INT64_MAX + right) ? overflow(f) : left - right;
}

static uint64_t magnitude(int64_t number)
{
    return number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
}

/* Returns the low half of a product, and stores the high one. */
static uint64_t wide_product(uint64_t left, uint64_t right, uint64_t *high)
{
    uint64_t low = (left & UINT32_MAX) * (right & UINT32_MAX);
    uint64_t middle = (left >> 32) * (right & UINT32_MAX) + (low >> 32);
    uint64_t other_middle = (left & UINT32_MAX) * (right >> 32) + (middle & UINT32_MAX);
    *high = (left >> 32) * (right >> 32) + (middle >> 32) + (other_middle >> 32);
    return other_middle << 32 | (low & UINT32_MAX);
}

static int64_t multiply(frame *f, int64_t left, int64_t right)
{
    uint64_t high, low = wide_product(magnitude(left), magnitude(right), &high);
    if (high != 0 || low > (uint64_t)INT64_MAX) return overflow(f);
    return (left < 0) != (right < 0) ? -(int64_t)low : (int64_t)low;
}

/* Bit by bit where it must, since a small processor divides 64 bits only with a library. The divisor is 1 to 2^63 - 1. */
static uint64_t quotient(uint64_t dividend, uint64_t divisor)
{
    uint64_t rest = 0;
    int bit;
    if (divisor == 1) return dividend;
    if ((dividend | divisor) >> 32 == 0) return (uint32_t)dividend / (uint32_t)divisor;
    for (bit = 0; bit < 64; bit++) {
        rest = rest << 1 | dividend >> 63;
        dividend <<= 1;
        if (rest >= divisor) {
            rest -= divisor;
            dividend |= 1;
        }
    }
    return dividend;
}

/* Rounds towards 0. The divisor is positive, and the dividend is not MISSING. */
static int64_t divide(int64_t dividend, int64_t divisor)
{
    int64_t size = (int64_t)quotient(magnitude(dividend), (uint64_t)divisor);
    return dividend < 0 ? -size : size;
}

/* The second number is positive, and the first is not MISSING. */
static int64_t common_divisor(int64_t first, int64_t second)
{
    while (first != 0) {
        int64_t size = first < 0 ? -first : first;
        first = second - divide(second, size) * size;
        second = size;
    }
    return second;
}

static fraction lowest_terms(fraction number)
{
    int64_t common = common_divisor(number.numerator, number.denominator);
    return ratio(divide(number.numerator, common), divide(number.denominator, common));
}

/* A denominator that has overflowed is 0, and must not be divided by. */
static fraction checked_ratio(frame *f, int64_t numerator, int64_t denominator)
{
    return ratio(not_least(f, numerator), denominator > 0 ? denominator : 1);
}

static fraction sum(frame *f, fraction left, fraction right)
{
    int64_t common, left_factor, right_factor, numerator;
    if (left.numerator == MISSING || right.numerator == MISSING) return ratio(MISSING, 1);
    if (left.denominator == right.denominator) return checked_ratio(f, add(f, left.numerator, right.numerator), left.denominator);
    common = common_divisor(left.denominator, right.denominator);
    left_factor = divide(right.denominator, common);
    right_factor = divide(left.denominator, common);
    numerator = add(f, multiply(f, left.numerator, left_factor), multiply(f, right.numerator, right_factor));
    return lowest_terms(checked_ratio(f, numerator, multiply(f, left.denominator, left_factor)));
}

static fraction difference(frame *f, fraction left, fraction right)
{
    return sum(f, left, ratio(right.numerator == MISSING ? MISSING : -right.numerator, right.denominator));
}

static fraction product(frame *f, fraction left, fraction right)
{
    int64_t first, second, numerator;
    if (left.numerator == MISSING || right.numerator == MISSING) return ratio(MISSING, 1);
    first = common_divisor(left.numerator, right.denominator);
    second = common_divisor(right.numerator, left.denominator);
    numerator = multiply(f, divide(left.numerator, first), divide(right.numerator, second));
    return checked_ratio(f, numerator, multiply(f, divide(left.denominator, second), divide(right.denominator, first)));
}

static int64_t round_down(fraction number)
{
    int64_t whole;
    if (number.numerator == MISSING) return MISSING;
    whole = divide(number.numerator, number.denominator);
    return whole * number.denominator > number.numerator ? whole - 1 : whole;
}

/* LESS, EQUAL or GREATER. The cross products have 128 bits, so this is always exact. */
static int order(fraction left, fraction right)
{
    uint64_t left_high, right_high, left_low, right_low;
    if (left.denominator == right.denominator || (left.numerator < 0) != (right.numerator < 0))
        return left.numerator < right.numerator ? LESS : left.numerator == right.numerator ? EQUAL : GREATER;
    left_low = wide_product(magnitude(left.numerator), (uint64_t)right.denominator, &left_high);
    right_low = wide_product(magnitude(right.numerator), (uint64_t)left.denominator, &right_high);
    if (left_high == right_high && left_low == right_low) return EQUAL;
    return (left_high != right_high ? left_high < right_high : left_low < right_low) != (left.numerator < 0) ? LESS : GREATER;
}

static bool is(fraction left, int orders, fraction right)
{
    return (order(left, right) & orders) != 0;
}

/* The same where a fact may be missing: 1, 0 or MISSING. */
static int64_t may_be(fraction left, int orders, fraction right)
{
    return left.numerator == MISSING || right.numerator == MISSING ? MISSING : is(left, orders, right);
}

/* "And" and "or" where a fact may be missing. One part that is known can decide the whole. */
static int64_t both(int64_t left, int64_t right)
{
    return left == 0 || right == 0 ? 0 : left == MISSING ? MISSING : right;
}

static int64_t either(int64_t left, int64_t right)
{
    return left == 1 || right == 1 ? 1 : left == MISSING ? MISSING : right;
}

/* Where a test hangs on a missing fact, its branches may still agree. */
static int64_t agreed(int64_t left, int64_t right)
{
    return left == right ? left : MISSING;
}

static fraction agreed_fraction(fraction left, fraction right)
{
    return may_be(left, EQUAL, right) == 1 ? left : ratio(MISSING, 1);
}
