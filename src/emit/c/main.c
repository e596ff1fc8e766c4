
/*
 * A program to try the monitor with. Unlike all above, it uses the C library and the heap.
 *
 * It reads a plain CSV trace from standard input: a header, the case in the first column, decimals or fractions, and dates
 * in ISO 8601. It prints what `portent run --report every --format jsonl` does. An argument is a time that passes at the end.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The column of each variable, and whether it holds numbers (n) or text (t). */
static const char *const reader_titles[] = {
@TITLES@};
static const char reader_kinds[] = @KINDS@;
static const char *const reader_symbols[] = {
@SYMBOLS@};
static const char *const reader_names[] = {
@NAMES@};
static const char *const reader_properties[] = {
@PROPERTIES@};
static const char *const reader_statuses[] = {
@STATUSES@};
@PATTERNS@
#define READER_COUNT(list) (sizeof list / sizeof *list - 1)

static unsigned long reader_line = 1;
static const char *reader_column = "";

static void reader_print_text(FILE *out, const char *text)
{
    const unsigned char *at;
    for (at = (const unsigned char *)text; *at != 0; at++) {
        const char *short_form = strchr("\"\\\b\f\n\r\t", *at);
        if (short_form != NULL) fprintf(out, "\\%c", "\"\\bfnrt"[strlen("\"\\\b\f\n\r\t") - strlen(short_form)]);
        else if (*at < 0x20 || *at == 0x7f) fprintf(out, "\\u%04x", *at);
        else if (*at == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0) fprintf(out, "\\u%04x", *++at);
        else if (*at == 0xe2 && ((at[1] == 0x80 && at[2] >= 0xaa && at[2] <= 0xae) || (at[1] == 0x81 && at[2] >= 0xa6 && at[2] <= 0xa9))) {
            fprintf(out, "\\u%04x", 0x2000 | (at[1] & 0x3f) << 6 | (at[2] & 0x3f));
            at += 2;
        } else fputc(*at, out);
    }
}

static void reader_refuse(const char *cell, const char *complaint)
{
    fprintf(stderr, "error: standard input, line %lu: `", reader_line);
    reader_print_text(stderr, reader_column);
    fputs(*cell != 0 ? "`: `" : "", stderr);
    reader_print_text(stderr, cell);
    fprintf(stderr, "` %s\n", complaint);
    exit(2);
}

static void *reader_resize(void *memory, size_t count, size_t size)
{
    void *resized = count <= SIZE_MAX / size ? realloc(memory, count * size) : NULL;
    if (resized == NULL) reader_refuse("", "does not fit in memory");
    return resized;
}

/* Texts with the numbers 0, 1, 2 and so on. A bucket is 0, or one more than a number. */
typedef struct {
    char **texts;
    size_t *buckets;
    size_t count, room;
} reader_table;

static reader_table reader_elements, reader_case_names;

static size_t *reader_bucket(const reader_table *table, const char *text)
{
    uint32_t hash = 2166136261u;
    size_t at;
    for (at = 0; text[at] != 0; at++) hash = (hash ^ (unsigned char)text[at]) * 16777619u;
    at = hash % table->room;
    while (table->buckets[at] != 0 && strcmp(table->texts[table->buckets[at] - 1], text) != 0) at = (at + 1) % table->room;
    return &table->buckets[at];
}

static size_t reader_number_of(reader_table *table, const char *text)
{
    size_t at, *bucket;
    if (2 * table->count >= table->room) {
        table->room = 2 * table->room + 61;
        table->texts = (char **)reader_resize(table->texts, table->room, sizeof(char *));
        table->buckets = (size_t *)memset(reader_resize(table->buckets, table->room, sizeof(size_t)), 0, table->room * sizeof(size_t));
        for (at = 0; at < table->count; at++) *reader_bucket(table, table->texts[at]) = at + 1;
    }
    bucket = reader_bucket(table, text);
    if (*bucket == 0) {
        table->texts[table->count] = strcpy((char *)reader_resize(NULL, strlen(text) + 1, 1), text);
        *bucket = ++table->count;
    }
    return *bucket - 1;
}

static bool reader_is_digit(char letter)
{
    return letter >= '0' && letter <= '9';
}

/* In any letter case of ASCII, up to the end of the second text. Returns what follows in the first, or NULL. */
static const char *reader_after(const char *text, const char *start)
{
    for (; *start != 0; text++, start++)
        if (*text != *start && !((*text | 32) == (*start | 32) && (*text | 32) >= 'a' && (*text | 32) <= 'z')) return NULL;
    return text;
}

static bool reader_is(const char *text, const char *word)
{
    return (text = reader_after(text, word)) != NULL && *text == 0;
}

/* Whether a cell is how programs write that a number or a date is missing. */
static bool reader_is_missing(const char *cell)
{
    static const char *const words[] = {"nan", "na", "nat", "null", "none", "n/a", "#n/a", "<na>"};
    size_t at;
    for (at = 0; at < sizeof words / sizeof words[0]; at++)
        if (reader_is(cell, words[at])) return true;
    return strcmp(cell, "\\N") == 0;
}

static int64_t reader_append(const char *cell, int64_t number, int digit)
{
    if (number > (INT64_MAX - digit) / 10) reader_refuse(cell, "does not fit in 64 bits");
    return 10 * number + digit;
}

/* From here on, what a monitor may have no use for is `extern`, so that no compiler warns of it. */
PREFIX_element reader_element(const char *cell)
{
    size_t number = reader_number_of(&reader_elements, cell);
    if (number > INT32_MAX) reader_refuse(cell, "is one name too many");
    return (PREFIX_element)number;
}

bool reader_truth(const char *cell)
{
    static const char *const words[] = {"false", "true", "0", "1", "no", "yes", "f", "t", "n", "y", "0.0", "1.0"};
    size_t at;
    for (at = 0; at < sizeof words / sizeof *words; at++)
        if (reader_is(cell, words[at])) return at % 2 == 1;
    reader_refuse(cell, "is neither `true` nor `false`");
    return false;
}

fraction reader_number(const char *cell)
{
    const char *at = cell + (*cell == '-' || *cell == '+'), *first = at;
    fraction number = {0, 1};
    int64_t power = 0, zeros = 0;
    for (; reader_is_digit(*at); at++) number.numerator = reader_append(cell, number.numerator, *at - '0');
    if (*at == '/' && at > first) {
        for (number.denominator = 0, at++; reader_is_digit(*at); at++) number.denominator = reader_append(cell, number.denominator, *at - '0');
    } else {
        /* Zeros at the end take no room. */
        for (at += *at == '.'; reader_is_digit(*at); at++) {
            for (zeros++; *at != '0' && zeros > 0; zeros--, power--) number.numerator = reader_append(cell, number.numerator, zeros == 1 ? *at - '0' : 0);
        }
        if (at == first + (*first == '.')) reader_refuse(cell, "is not a number");
        if ((*at == 'e' || *at == 'E') && reader_is_digit(at[1 + (at[1] == '-' || at[1] == '+')])) {
            char *end;
            long exponent = strtol(at + 1, &end, 10);
            power += exponent < -2000 ? -2000 : exponent > 2000 ? 2000 : exponent;
            at = end;
        }
    }
    if (*at != 0 || number.denominator == 0) reader_refuse(cell, "is not a number");
    for (; power > 0; power--) number.numerator = reader_append(cell, number.numerator, 0);
    for (; power < 0; power++) number.denominator = reader_append(cell, number.denominator, 0);
    if (*cell == '-') number.numerator = -number.numerator;
    return number;
}

fraction reader_negated(fraction number)
{
    number.numerator = -number.numerator;
    return number;
}

int64_t reader_floor(fraction number)
{
    return number.numerator / number.denominator - (number.numerator % number.denominator < 0);
}

int64_t reader_whole(const char *cell)
{
    fraction number = reader_number(cell);
    if (number.numerator % number.denominator != 0) reader_refuse(cell, "is not a whole number");
    return number.numerator / number.denominator;
}

/* The member has 32 bits because an assumption bounds it, so a larger number breaks that assumption. */
static bool reader_is_out_of_range;

int32_t reader_narrow(int64_t number)
{
    bool fits = number >= INT32_MIN && number <= INT32_MAX;
    reader_is_out_of_range = reader_is_out_of_range || !fits;
    return fits ? (int32_t)number : 0;
}

/* For `numeric`: `35.0` and `35` are one name. */
const char *reader_plain_number(char *cell)
{
    char *digits = cell + (*cell == '-'), *point = digits + strspn(digits, "0123456789"), *end = point;
    if (point == digits || (*digits == '0' && point > digits + 1)) return cell;
    if (*point == '.') end = point + 1 + strspn(point + 1, "0123456789");
    if ((*end == 'e' || *end == 'E' || *end == ',') && end[1] != 0 && end[1 + strspn(end + 1, "+-.,0123456789")] == 0)
        reader_refuse(cell, "is no plain decimal");
    if (*end != 0) return cell;
    while (end > point && (end[-1] == '0' || end[-1] == '.')) *--end = 0;
    return strcmp(cell, "-0") == 0 ? "0" : cell;
}

/* Takes a mark, unless that is 0, and then so many digits. */
static int reader_field(const char *cell, const char **at, char mark, int digits, int most)
{
    int number = 0;
    bool is_valid = mark == 0 || **at == mark;
    for (*at += mark != 0 && is_valid; is_valid && digits > 0; digits--) {
        is_valid = reader_is_digit(**at);
        if (is_valid) number = 10 * number + (*(*at)++ - '0');
    }
    if (!is_valid || number > most) reader_refuse(cell, "is not a date in ISO 8601");
    return number;
}

fraction reader_date(const char *cell)
{
    static const int lengths[] = {0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const char *at = cell;
    int64_t year = reader_field(cell, &at, 0, 4, 9999), month = reader_field(cell, &at, '-', 2, 12);
    int64_t day = reader_field(cell, &at, '-', 2, lengths[month] - (month == 2 && (year % 4 != 0 || (year % 100 == 0 && year % 400 != 0))));
    int64_t seconds, decimals = 0;
    fraction moment = {0, 1};
    if (year == 0 || day == 0) reader_refuse(cell, "is not a date in ISO 8601");
    /* With the year starting in March, the leap day comes last, and five months always have 153 days. */
    year -= month < 3;
    seconds = 86400 * (365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day - 719469);
    if (*at == 'T' || *at == ' ') {
        seconds += 3600L * reader_field(cell, &at, *at, 2, 23);
        seconds += 60 * reader_field(cell, &at, ':', 2, 59);
        if (*at == ':') seconds += reader_field(cell, &at, ':', 2, 59);
        for (at += *at == '.'; reader_is_digit(*at) && moment.denominator < 1000000000; at++, moment.denominator *= 10) decimals = 10 * decimals + (*at - '0');
        if (*at == '+' || *at == '-') {
            int64_t sign = *at == '+' ? 1 : -1;
            seconds -= sign * 3600 * reader_field(cell, &at, *at, 2, 23);
            if (*at != 0) seconds -= sign * 60 * reader_field(cell, &at, *at == ':' ? ':' : 0, 2, 59);
        } else at += *at == 'Z';
    }
    if (*at != 0) reader_refuse(cell, "is not a date in ISO 8601");
    if ((seconds < 0 ? -seconds : seconds) >= INT64_MAX / moment.denominator) reader_refuse(cell, "does not fit in 64 bits");
    moment.numerator = seconds * moment.denominator + decimals;
    return moment;
}

static bool reader_is_date(const char *cell)
{
    return strspn(cell, "0123456789") == 4 && cell[4] == '-';
}

fraction reader_time(const char *cell)
{
    return reader_is_date(cell) ? reader_date(cell) : reader_number(cell);
}

/* A row of the table is a state. It has the next state for each byte and for the end; state 0 has found a match. */
bool reader_matches(const uint16_t (*table)[257], const char *cell)
{
    uint16_t state = 1;
    if (*cell == 0) return false;
    for (; *cell != 0; cell++) state = table[state][(unsigned char)*cell];
    return table[state][256] == 0;
}

static void reader_fill(PREFIX_event *event, char **cells)
{
    (void)cells;
    memset(event, 0, sizeof *event);
@CELLS@}

static void reader_verdicts(const PREFIX_case *c, PREFIX_verdict *verdicts)
{
@VERDICTS@}

/* The cells of a row, each with a 0 after it, and where each starts. */
static char *reader_text;
static size_t *reader_starts, reader_width;

static char *reader_cell(size_t place)
{
    return reader_text + reader_starts[place < reader_width ? place : reader_width];
}

/* Returns false at the end of the input. */
static bool reader_take_row(void)
{
    static size_t room;
    size_t length = 0, start = 0;
    bool is_quoted = false, is_at_start = true;
    int letter, before = 0;
    for (reader_width = 0;; before = letter) {
        letter = getchar();
        if (length + 2 >= room) {
            room = 2 * room + 256;
            reader_text = (char *)reader_resize(reader_text, room, 1);
            reader_starts = (size_t *)reader_resize(reader_starts, room, sizeof(size_t));
        }
        if (letter == 0 || (letter == EOF && (is_quoted || ferror(stdin)))) reader_refuse("", "cannot be read to its end");
        if (letter == '"' && (is_quoted || is_at_start || before == '"')) {
            if (!is_quoted && !is_at_start) reader_text[length++] = '"';
            is_quoted = !is_quoted;
        } else if (is_quoted || (letter != ',' && letter != '\n' && letter != EOF)) {
            reader_line += letter == '\n';
            reader_text[length++] = (char)letter;
        } else {
            while (length > start && strchr(" \t\r\n", reader_text[length - 1]) != NULL) length--;
            reader_text[length++] = 0;
            reader_starts[reader_width++] = start + strspn(reader_text + start, " \t\r\n");
            reader_starts[reader_width] = length - 1;
            start = length;
            if (letter != ',') return letter == '\n' || length > 1;
        }
        is_at_start = letter == ',' && !is_quoted;
    }
}

/* The place of each variable's column in the header, or one that no row has. */
static void reader_find_columns(size_t *places)
{
    size_t at, place, symbol;
    if (strncmp(reader_cell(0), "\357\273\277", 3) == 0) reader_starts[0] += 3;
    for (at = 0; reader_titles[at] != NULL; at++) {
        places[at] = SIZE_MAX;
        reader_column = reader_titles[at];
        for (place = 0; place < reader_width; place++) {
            bool is_exact = strcmp(reader_cell(place), reader_column) == 0;
            if (is_exact && places[at] != SIZE_MAX && strcmp(reader_cell(places[at]), reader_column) == 0) reader_refuse("", "is in the header twice");
            if (is_exact || (places[at] == SIZE_MAX && reader_is(reader_cell(place), reader_column))) places[at] = place;
        }
        if (places[at] != SIZE_MAX) continue;
        fputs("warning: the trace has no column `", stderr);
        reader_print_text(stderr, reader_column);
        fputs("`\n", stderr);
    }
    for (place = 0; place < reader_width; place++) {
        reader_column = reader_cell(place);
        for (symbol = 0; reader_symbols[symbol] != NULL; symbol++) {
            const char *rest = reader_after(reader_column, reader_symbols[symbol]);
            if (rest != NULL && *rest == '(') reader_refuse("", "brings facts, but these were baked in");
        }
    }
}

typedef struct {
    PREFIX_case state;
    unsigned long events;
    bool has_failed;
} reader_entry;

static reader_entry *reader_entries;
static int reader_exit_status;

/* With `before`, only the verdicts that the time `now` has changed. */
static void reader_report(size_t number, PREFIX_status status, const PREFIX_verdict *before, const char *now)
{
    static const char *const words[] = {"PS", "CS", "CV", "PV", "S?", "V?"};
    reader_entry *entry = &reader_entries[number];
    PREFIX_verdict verdicts[READER_COUNT(reader_properties)];
    size_t at;
    if (status != CAPITALS_OK) {
        fprintf(stderr, "error: standard input, line %lu: case `", reader_line);
        reader_print_text(stderr, reader_case_names.texts[number]);
        fprintf(stderr, "`, event %lu: %s\n", entry->events, reader_statuses[status]);
        entry->has_failed = true;
        reader_exit_status = 2;
        return;
    }
    reader_verdicts(&entry->state, verdicts);
    for (at = 0; reader_properties[at] != NULL; at++) {
        if (before != NULL && before[at] == verdicts[at]) continue;
        fputs("{\"case\":\"", stdout);
        reader_print_text(stdout, reader_case_names.texts[number]);
        printf("\",\"event\":%lu,\"property\":%s,\"verdict\":\"%s\"", entry->events, reader_properties[at], words[verdicts[at]]);
        if (now != NULL) printf(reader_is_date(now) || strchr(now, '/') != NULL ? ",\"now\":\"%s\"" : ",\"now\":%s", now);
        puts("}");
    }
}

static void reader_close(reader_entry *entry)
{
    PREFIX_verdict verdicts[READER_COUNT(reader_properties)];
    size_t at;
    reader_verdicts(&entry->state, verdicts);
    for (at = 0; reader_properties[at] != NULL && reader_exit_status == 0 && !entry->has_failed; at++)
        reader_exit_status = verdicts[at] == CAPITALS_CV || verdicts[at] == CAPITALS_PV || verdicts[at] == CAPITALS_V_UNDECIDED;
    PREFIX_start(&entry->state);
    entry->events = 0;
}

static void reader_take_event(const size_t *places)
{
    char *cells[READER_COUNT(reader_titles) + 1];
    size_t at, known = reader_case_names.count, room = reader_case_names.room, number = reader_number_of(&reader_case_names, reader_cell(0));
    PREFIX_event event;
    PREFIX_case *c;
    if (room != reader_case_names.room) reader_entries = (reader_entry *)reader_resize(reader_entries, reader_case_names.room, sizeof(reader_entry));
    c = &reader_entries[number].state;
    if (number == known) {
        PREFIX_start(c);
        reader_entries[number].events = 0;
        reader_entries[number].has_failed = false;
    }
    for (at = 0; at <= READER_COUNT(reader_titles); at++) {
        char *cell = reader_cell(reader_titles[at] != NULL ? places[at] : SIZE_MAX);
        cells[at] = reader_kinds[at] == 'n' && reader_is_missing(cell) ? reader_cell(SIZE_MAX) : cell;
    }
    reader_is_out_of_range = false;
    reader_fill(&event, cells);
    if (reader_entries[number].has_failed) return;
    reader_entries[number].events++;
    reader_report(number, reader_is_out_of_range ? CAPITALS_BROKEN_ASSUMPTION : PREFIX_step(c, &event), NULL, NULL);
    if (@IS_CLOSED@) reader_close(&reader_entries[number]);
}

static void reader_pass_time(const char *text)
{
    fraction now = (reader_column = "the time", reader_time(text));
    size_t number;
    for (number = 0; number < reader_case_names.count; number++) {
        PREFIX_verdict before[READER_COUNT(reader_properties)];
        PREFIX_case *c = &reader_entries[number].state;
        reader_verdicts(c, before);
        if (!reader_entries[number].has_failed) reader_report(number, @PASS_TIME@, before, text);
    }
}

int main(int count, char **arguments)
{
    size_t at, width, places[READER_COUNT(reader_titles) + 1] = {0};
    for (at = 0; reader_names[at] != NULL; at++) reader_element(reader_names[at]);
    if (!reader_take_row()) return 0;
    width = reader_width;
    reader_find_columns(places);
    for (reader_line++; reader_take_row(); reader_line++) {
        reader_column = "the row";
        while (reader_width > 0 && *reader_cell(reader_width - 1) == 0) reader_starts[reader_width - 1] = reader_starts[reader_width], reader_width--;
        if (reader_width > width) reader_refuse("", "has more cells than the header");
        if (reader_width > 0 && *reader_cell(0) == 0) reader_refuse("", "names no case");
        if (reader_width > 0) reader_take_event(places);
    }
    if (count > 1) reader_pass_time(arguments[1]);
    for (at = 0; at < reader_case_names.count; at++) reader_close(&reader_entries[at]);
    return fflush(stdout) != 0 || ferror(stdout) ? 2 : reader_exit_status;
}
