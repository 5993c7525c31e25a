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

-- The pieces of a query that groups points.
--   stand_ins   a NULL for a group that neither table has, so that our own check reports it, and not the binder
--   spellings   more keys to group by, which keep 'a' and 'A' apart on a connection whose collation would not
CREATE OR REPLACE TEMP MACRO _ts_group_texts(group_by) AS
    list_transform([_ts_groups(group_by)], lambda _ts_all: MAP {
        'stand_ins': _ts_each_group('NULL AS {0}, ', _ts_all),
        'keys': _ts_each_group('{0}, ', _ts_all),
        'spellings': if(current_setting('default_collation') = '', '', _ts_each_group('encode({0}::VARCHAR), ', _ts_all)),
        'named_keys': _ts_each_group('s.{0} AS {1}, ', _ts_all),
        'order': _ts_each_group(', s.{0} ASC NULLS LAST', _ts_all)
    })[1];
