-- The read stage, for tables whose series are told apart by the tiers' columns too.
-- Those and the id come out as text, in columns named "key NAME". The id's NAME is empty.

-- A source with its tiers' columns renamed, so that none is taken for the id, the model or a forecast by its name.
-- Those that `id_col`, `time_col` or `season` name also stay as they are.
CREATE OR REPLACE TEMP MACRO _ts_set_apart(source, tiers, settings) AS TABLE
    SELECT COLUMNS(lambda name: NOT suffix(name, '_ts_none'))
    FROM (
        SELECT
            COLUMNS(lambda name: NOT _ts_among(name, _ts_tier_columns(tiers))
                OR _ts_among(name, _ts_names(settings['id_col']) || _ts_names(settings['time_col']) || [settings['season']])),
            COLUMNS(_ts_pattern(_ts_tier_columns(tiers))) AS '@tier \0'
        FROM (SELECT *, NULL AS _ts_none FROM query_table(source))
    );

-- The setting `carried` for such sources.
CREATE OR REPLACE TEMP MACRO _ts_carried_for(tiers, price_col := NULL) AS
    ['@tier ' || _ts_column FOR _ts_column IN _ts_tier_columns(tiers)] || _ts_names(price_col);

-- The settings by which ts_evaluate_hierarchy reads them, for the options `o`.
CREATE OR REPLACE TEMP MACRO _ts_part_settings(o, tiers, price_col) AS
    _ts_settings(
        o['caller'], o['has_actuals'], o['id_col'], o['time_col'], o['target_col'], o['cutoff_col'], o['model_col'], o['models'],
        season := coalesce(_ts_season_column(o['season']), '1'), baseline := o['baseline'], gaps := o['gaps'], cutoff := o['cutoff'],
        carried := _ts_carried_for(tiers, price_col) || _ts_names(_ts_season_column(o['season'])),
        mentioned := list_intersect(_ts_lower(o['group_by']), ['fold'])
    );

CREATE OR REPLACE TEMP MACRO _ts_in_own_names(message) AS replace(message, '@tier ', '');

CREATE OR REPLACE TEMP MACRO _ts_key_text(x) AS coalesce(_ts_id_text(x), _ts_null_id()) COLLATE C;

-- Takes rows of the read stage. Adds the "key" columns, `numbered`, the names of those that were numbers, and a
-- `fingerprint` of the key.
CREATE OR REPLACE TEMP MACRO _ts_keyed(rows) AS TABLE
    SELECT
        *,
        _ts_key_text(COLUMNS('(?s)^by @tier (.*)')) AS 'key \1',
        list_value(UNPACK(CASE WHEN _ts_is_number(COLUMNS('^by @tier ')) THEN lower(substr(alias(COLUMNS('^by @tier ')), 10)) END))
            || [CASE WHEN list_contains(ids_are_numbers, true) THEN '' END] AS numbered,
        hash(UNPACK(_ts_fingerprint(_ts_id_text(COLUMNS('^by @tier '))))) AS fingerprint
    FROM (SELECT series AS "by @tier ", * FROM query_table(rows));

-- Takes the forecasts of the read stage and the models. Gives a row per model and key, with y_hat and samples.
-- A median of draws does not add up, so it is left out, to be taken from the summed draws.
CREATE OR REPLACE TEMP MACRO _ts_addable(forecasts, models) AS TABLE
    WITH _ts_unmatched AS NOT MATERIALIZED (SELECT *, own_y AS y FROM query_table(forecasts) WHERE t IS NOT NULL),
    _ts_in_file AS (FROM query_table(models) WHERE NOT is_made)
    SELECT
        COLUMNS('^by '), series, ids_are_numbers, model, cutoff, c, ds, t, y, own_season,
        CASE WHEN point_slot >= 0 THEN y_hat END AS y_hat,
        CASE WHEN len(samples) > 0 THEN samples END AS samples
    FROM _ts_values('_ts_unmatched', '_ts_in_file');
