CREATE OR REPLACE TEMP MACRO _ts_first_peak(series) AS
    list_transform([series], lambda _series:
        CASE WHEN list_count(_series) > 0 THEN list_position(_series, list_max(_series))::DOUBLE END
    )[1];

-- Ranks with ties broken by position: forwards for a direction of 1, backwards for -1.
CREATE OR REPLACE TEMP MACRO _ts_untied_ranks(numbers, direction) AS
    list_grade_up(
        list_grade_up(list_transform(numbers, lambda _number, _at: (_number, direction * _at)), 'ASC'), 'ASC'
    );

-- Twice each value's distance from the middle rank. The two directions together average the ties.
CREATE OR REPLACE TEMP MACRO _ts_centred_ranks(series) AS
    list_transform([_ts_present(series)], lambda _series:
        list_transform(
            list_zip(_ts_untied_ranks(_series, 1), _ts_untied_ranks(_series, -1)),
            lambda _ranks: (_ranks[1] + _ranks[2] - len(_series) - 1)::DOUBLE
        )
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_rank_correlation(first, second) AS
    list_transform([{x: _ts_centred_ranks(first), y: _ts_centred_ranks(second)}], lambda _ranked:
        list_dot_product(_ranked.x, _ranked.y)
        / nullif(sqrt(list_dot_product(_ranked.x, _ranked.x) * list_dot_product(_ranked.y, _ranked.y)), 0)
    )[1];
