-- The `group_by` argument as SQL.

-- Its names, once each. Every result is by model already.
CREATE OR REPLACE TEMP MACRO _ts_groups(group_by) AS
    list_transform([_ts_names(group_by)], lambda _ts_given: [
        _ts_group FOR _ts_group, _ts_at IN _ts_given
        IF lower(_ts_group) <> 'model' AND list_position(_ts_lower(_ts_given), lower(_ts_group)) = _ts_at
    ])[1];

CREATE OR REPLACE TEMP MACRO _ts_is_key(name) AS lower(name) IN ('unique_id', 'cutoff', 'step', 'ds');

-- The names that stand for a column of either table.
CREATE OR REPLACE TEMP MACRO _ts_kept(group_by) AS
    list_filter(_ts_names(group_by), lambda _ts_group: NOT (_ts_is_key(_ts_group) OR lower(_ts_group) = 'model'));

-- One piece of SQL for each group: {0} is its column among the points, and {1} its name in the result.
CREATE OR REPLACE TEMP MACRO _ts_each_group(template, groups) AS
    _ts_join(list_transform(groups, lambda _ts_group: format(
        template, _ts_identifier(if(_ts_is_key(_ts_group), '', 'by ') || _ts_group), _ts_identifier(_ts_group)
    )), '');

-- The FROM clause of the rows that have an actual. A NULL stands in for each of `kept` that neither table
-- has, so that our own check reports it, and not the binder.
CREATE OR REPLACE TEMP MACRO _ts_matched_sql(caller, forecasts, has_own_actuals, kept, with_steps) AS
    format(
        '(SELECT *, {} FROM _ts_matched({}, {}, ''_ts_spans'', ''_ts_observed'', {})) {}',
        _ts_each('NULL AS {0}, ', [concat('by ', _ts_name) FOR _ts_name IN kept]),
        _ts_literal(caller), _ts_literal(forecasts), has_own_actuals,
        if(with_steps, 'JOIN _ts_steps USING (series, c, t)', '')
    );
