-- Helpers on the lists that hold a series.
-- DuckDB copies a whole list to slice it, so code that takes many parts of one list picks them by index.

CREATE OR REPLACE TEMP MACRO _ts_differences(numbers) AS
    list_transform(numbers[2:], lambda _ts_next, _ts_at: _ts_next - numbers[_ts_at]);

-- The indices that would sort the numbers, or NULL if they are sorted.
CREATE OR REPLACE TEMP MACRO _ts_sorting(numbers) AS
    CASE WHEN list_min(_ts_differences(numbers)) < 0 THEN list_grade_up(numbers, 'ASC') END;

-- The commonest of some numbers, the smallest on a tie. Counting them is slow, and mostly the smallest wins outright.
CREATE OR REPLACE TEMP MACRO _ts_commonest(numbers, smallest) AS
    CASE
        WHEN 2 * len(list_filter(numbers, lambda _ts_x: _ts_x = smallest)) >= len(numbers) THEN smallest
        ELSE list_mode(list_sort(numbers, 'ASC'))
    END;

-- How many of the sorted numbers are at most x, by binary search. Every list takes as many jumps, because
-- DuckDB 1.5 mixes up the rows that a lambda of list_reduce refers to when their lists differ in length.
CREATE OR REPLACE TEMP MACRO _ts_count_up_to(sorted, x) AS
    list_reduce(
        [1 << _ts_bit FOR _ts_bit IN range(27, -1, -1)],
        lambda _ts_count, _ts_jump: if(sorted[_ts_count + _ts_jump] <= x, _ts_count + _ts_jump, _ts_count),
        0
    );

-- Each value, then `fill` until the next one's place, but for at most `widest` places. The list ends at `last_place`.
CREATE OR REPLACE TEMP MACRO _ts_padded(items, places, last_place, fill, widest := NULL) AS
    CASE
        WHEN least(last_place + 1, len(items) * widest::DOUBLE) - len(items) > _ts_most_filled()
            THEN error('a series spans over 50 million steps, most with no row; check its first and last time, or pass gaps := ''rows''')
        ELSE flatten(list_transform(items, lambda _ts_item, _ts_at: list_resize(
            [_ts_item], greatest(least(places[_ts_at + 1] - places[_ts_at], last_place + 1 - places[_ts_at], widest), 0), fill
        )))
    END;
