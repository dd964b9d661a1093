# Warnings about the table of patients, and the remedies that its errors share.
# `flags` is true on the command line, and false in Python.
remedies:
  option: >-
    {% if flags -%} --{{ name }} {{ example | quoted }}
    {%- else -%} {{ name }}={{ example | quoted }} to {{ function }}
    {%- endif %}
  argument: >-
    {% if flags %}--{{ name | replace("_", "-") }}{% else %}{{ name }}=…{% endif %}
  weight_outcomes: >-
    To keep the patients who lack only the outcome, weight for it with
    {{ "--missing-outcome weight" if flags else "missing_outcome='weight'" }}.
  declare_missing: >-
    {% if flags -%} give --missing-codes {{ value | quoted }}
    {%- else -%} leave it empty, or give missing_codes=[{{ value | quoted }}] to read_table
    {%- endif %}
  declare_category: >-
    {% if flags -%} give --categorical {{ column | quoted }}
    {%- else -%} use .astype('category'), or give categorical=[{{ column | quoted }}] to read_table
    {%- endif %}
  missing_codes: >-
    --missing-codes (missing_codes in read_table)
  merge_rows: >-
    {% if redcap %}
    By {{ spread_by | column }}, this is a REDCap export with repeating instruments or events, which
    gives a patient extra rows that are mostly empty. Merge each patient's rows into one, or export
    only the instruments that do not repeat.
    {% elif spread_by is not none %}
    By {{ spread_by | column }}, patients have several rows. Merge each patient's rows into one.
    {% endif %}
  landmark: >-
    Start both arms at one landmark: keep those still followed at a fixed time after they became
    eligible, count as treated those who had begun by then, and count their time from there.

warnings:

  # The file

  encoding_assumed:
    text: >-
      The file is not UTF-8, and was read as Windows-1252. If its accented letters look wrong, give
      {% with name = "encoding", example = "cp1250" %}{% include "remedies.option" %}{% endwith %}
      or the like.
  sheet_chosen:
    text: >-
      {{ "Sheet" if workbook else "Data frame" }} {{ name | quoted }} was read, as the only one with
      the named columns.
  sheet_full:
    text: >-
      The sheet ends at row {{ rows | number(0) }}, the last that Excel allows, so the cohort may have
      been cut short. If so, export it as CSV or Parquet.
    protected: >-
      The sheet ends at the last row that Excel allows, so the cohort may have been cut short. If so,
      export it as CSV or Parquet.
  title_rows:
    text: >-
      The column names were found in row {{ header }}, below {{ titles | counted("row") }} of other
      text.
  footer_rows:
    text: >-
      From row {{ row }} on, the file holds notes or totals and not patients:
      {{ rows | counted("row") }} passed over.
    protected: >-
      The file ends with notes or totals, which were passed over.
  row_names:
    text: >-
      The header has one name fewer than the rows have fields. The first field was taken for R's row
      names. If a name has been lost instead, the columns are shifted: add it.
  column_left_out:
    text: >-
      {{ cause }} It was left out.
    protected: >-
      A column that does not hold one number, text or date for each row was left out.

  # Numbers and categories

  thousands_separator:
    text: >-
      In {{ column | column }}, {{ grouping | quoted }} was taken to group thousands, because other
      values have the decimal mark {{ decimal | quoted }}. If that is wrong, write the column with one
      mark. It first occurs in row {{ row }}.
    protected: >-
      A mark was taken to group thousands. If that is wrong, write the column with one mark.
  numbers_among_words:
    text: >-
      {{ column | column }} has numbers among its words, and all were taken as categories. If it is a
      quantity, write every value as a plain number.
  leading_zeros:
    text: >-
      {{ column | column }} has leading zeros, so as a covariate it is a set of categories. If it is a
      quantity, remove the zeros.
  spellings_merged:
    text: >-
      In {{ column | column }}, values that differ only in letter case or spacing were merged
      ({{ spellings | examples }}). To keep them apart, {% include "remedies.declare_category" %}.
    protected: >-
      Values that differ only in letter case or spacing were merged. To keep them apart,
      declare the column categorical.
  factor_as_numbers:
    text: >-
      Without its missing codes, the factor {{ column | column }} holds only numbers, and was read as a
      quantity. If it holds categories, {% include "remedies.declare_category" %}.
  unknown_format:
    text: >-
      {{ column | column }} has the SAS format {{ format }}, whose meaning is not in the file, and was
      read as a quantity. If it holds categories, {% include "remedies.declare_category" %}. If it
      holds dates, give it the format DATE9.
  duration:
    text: >-
      {{ column | column }} is a duration, and was used as a number of {{ unit }}.

  # Value labels

  value_labels:
    text: >-
      In {{ column | column }}, the value labelled {{ label | quoted }}
      {% if stored_as is defined %}(code {{ stored_as }}){% endif %}
      was taken as {{ "treated" if role == "treatment" else "the event" }}.
  partly_labelled:
    text: >-
      Only some values of {{ column | column }} have labels ({{ labelled | examples }}), so all were
      used as numbers. If one means 'missing', mark it so in the file. If the column holds categories,
      {% include "remedies.declare_category" %}.
    protected: >-
      Only some values of a column have labels, so all were used as numbers. If it holds categories,
      declare the column categorical.
  labels_as_categories:
    text: >-
      All {{ levels | number(0) }} values of {{ column | column }} have labels, so as a covariate it is
      a set of categories. If it is a quantity, remove its value labels.
    protected: >-
      All the values of a column have labels, so as a covariate it is a set of categories. If it is a
      quantity, remove its value labels.
  codes_as_numbers:
    text: >-
      {{ role | capitalize }} {{ column | column }} has value labels ({{ levels | examples }}), and
      their codes were used as a quantity. Check that the codes form a scale.
    protected: >-
      The codes behind value labels were used as a quantity. Check that they form a scale.

  # Missing values

  missing_codes:
    text: >-
      In {{ column | column }}, {{ matched | examples(most) }}
      {{ "was" if matched | length == 1 else "were" }} read as missing, as you asked
      ({{ rows | counted("row") }}).
    protected: >-
      The declared codes were read as missing.
  codes_unused:
    text: >-
      No value matched the missing codes. Check them; commas part one from the next, so write a decimal
      code with a point.
  user_missing:
    text: >-
      The file declares codes for missing values in
      {{ columns[:6] | columns | join(", ") }}{% if columns[6:] %}, …{% endif %}, and these were read
      as missing.
  read_as_missing:
    text: >-
      In {{ column | column }},
      {% if kind == "date" %}
      dates or times that are infinite or centuries away were read as missing
      ({{ rows | counted("row") }}).
      {% elif kind == "level" %}
      the level NA was read as missing ({{ rows | counted("row") }}). If it is a true value, give it a
      name.
      {% else %}
      {{ spellings | examples }} was read as missing ({{ rows | counted("row") }}). If it is a true
      value, spell it another way.
      {% endif %}
    protected: >-
      {% if kind is defined and kind == "date" %}
      Dates or times that are infinite or centuries away were read as missing.
      {% else %}
      A usual mark for a missing value was read as one. If it is a true value, spell it another way.
      {% endif %}
  none_is_category:
    text: >-
      In {{ column | column }}, {{ level | quoted }} was kept as a category. If it marks a missing
      value, leave those cells empty.
    protected: >-
      A word that may mark a missing value was kept as a category. If it does, leave those cells empty.
  sentinel:
    text: >-
      {{ column | column }} is {{ value }} in {{ rows | counted("row") }}, far from its other values,
      and this was used as a number. If it is a code for a missing value, declare it with
      {% include "remedies.missing_codes" %}.
    protected: >-
      A value that looks like a code for missing was used as a number.
  suspect_values:
    topic: values that may be codes for missing
    text: >-
      If {{ suspects | join(" or ") }} in {{ column | column }} is a code for a missing value, every
      estimate is distorted. Declare it with {% include "remedies.missing_codes" %}, and run the
      analysis again.
    protected: >-
      A value that may be a code for missing distorts every estimate. If it is one, declare it with
      --missing-codes.

  # Rows

  rows_dropped:
    text: >-
      Left out {{ dropped | counted("row") }} of {{ rows | number(0) }} for a missing value (
      {%- for name in columns -%}
      {{ name | column }} in {{ gaps[loop.index0] | number(0) }}{{ "" if loop.last else ", " }}
      {%- endfor -%}
      ). The results describe the remaining patients, and may be biased if those left out differ from
      them. {% include "remedies.merge_rows" %}
    protected: >-
      Rows with a missing value were left out, which may bias the results.
  outcomes_weighted:
    text: >-
      {{ column | column }} is missing for
      {% for arm, missing, patients in by_arm %}{{ missing | number(0) }} of {{ patients | number(0) }}
      {{ arm if arm in ("treated", "untreated") else "in " ~ arm | worded("arm") }}{{ "." if loop.last else " and" if loop.revindex == 2 else "," }}
      {% endfor %}
      {% include "warnings.outcomes_weighted.assumes" %}
    protected: >-
      Some outcomes are missing. {% include "warnings.outcomes_weighted.assumes" %}
    assumes: >-
      The others were weighted to stand for them, which assumes that, given arm and covariates, the two
      have the same prognosis.
  many_dropped:
    topic: rows that were left out
    text: >-
      Over {{ limit | percent }} of the rows were left out for a missing value. If that depends on
      treatment or prognosis, every estimate is biased. Fill in what you can, and weight for missing
      outcomes (missing_outcome: weight).
  other_arms:
    text: >-
      Left out {{ dropped | counted("patient") }} of {{ patients | number(0) }} with
      {{ column | column }} = {{ others | examples }}. The results describe those who had
      {{ (kept if kept is defined else [treated, untreated]) | map("quoted") | join(" or ") }}.
    protected: >-
      Patients in other arms were left out.
  repeated_patients:
    topic: patients who are counted more than once
    text: >-
      {% if column is defined %}
      By {{ column | column }}, the {{ rows | number(0) }} rows are of only
      {{ patients | counted("patient") }}.
      {% else %}
      Of the {{ rows | number(0) }} rows, {{ copies | number(0) }} repeat another in every analysed
      column, which is far more than chance explains.
      {% endif %}
      Rows are taken as separate patients, so the intervals are too narrow. Keep one row each, from the
      choice of treatment. Only if each row is a separate choice, with an outcome of its own, give the
      patient as the cluster.
    protected: >-
      Some patients have several rows, so the intervals are too narrow. Keep one row each.
  heavy_weight:
    topic: a few very large weights
    text: >-
      The weight {{ column | column }} reaches {{ value }} in row {{ row }}, and the few that are so
      far above the others make up {{ share | formatted(".0%") }} of an arm. If it is a code for a
      missing value, {% include "remedies.declare_missing" %}. If not, correct or trim the weights.
    protected: >-
      A few weights make up much of an arm. Correct or trim them.

  # Covariates and the outcome

  constant_covariate:
    text: >-
      Covariate {{ column | column }} has one value only, so it adjusts for nothing. If its empty cells
      mean 'no', fill them in.
  identifier:
    text: >-
      Covariate {{ column | column }} is a different whole number for every patient, so it looks like
      an identifier. If it is one, remove it from the covariates.
  no_overlap:
    text: >-
      Covariate {{ column | column }} tells exactly who was treated, so the arms cannot be compared at
      any of its values. If it describes the treatment, as a dose does, remove it.
  outcome_leak:
    topic: a covariate that gives away the outcome
    text: >-
      {% if by == "gaps" %}
      Whether {{ column | column }} is missing gives
      {% elif by == "values" %}
      Covariate {{ column | column }} gives
      {% elif others %}
      Together, the covariates {{ columns | columns | join(", ") }} and others give
      {% else %}
      Together, the covariates {{ columns | columns | listing }} give
      {% endif %}
      away the outcome almost exactly. A covariate that was recorded after treatment began hides the
      benefit, and no number of draws mends that. If that is the case, remove it from the covariates.
  three_valued_outcome:
    text: >-
      Outcome {{ column | column }} has only three values ({{ levels | examples }}) and was modelled as
      continuous. If it is meant to be binary, recode it.
    protected: >-
      The outcome has only three values and was modelled as continuous. If it is meant to be binary,
      recode it.

  # Follow-up

  censoring:
    topic: follow-up that ended early
    text: >-
      {% if outcome_is == "status" %}
      Column {{ time | column }} looks like the follow-up time of {{ status | column }}, and it varies
      among patients without the event.
      {% else %}
      Outcome {{ time | column }} looks like a follow-up time, with its status in {{ status | column }}.
      {% endif %}
      If so, the outcome is censored, and the benefit here may reflect only how long each arm was
      followed. Give the status as the outcome, with --time and --horizon (time and horizon in fit).
  status_coding:
    topic: a status that may be coded the other way
    text: >-
      Status {{ column | column }} has a name under which 1 often means censored, but 1 was taken as
      the event.
      {% if flags %}
      Say which is which, with --event and --censored.
      {% else %}
      If it does, recode it. If not, rename it.
      {% endif %}
  coarse_dates:
    text: >-
      Every date in {{ columns | columns | listing }} is the first of a month, so follow-up is known
      only to the month, or more coarsely. Events near the horizon may fall on its wrong side. Use
      exact dates if you have them.
  late_entry:
    topic: an arm that enters late
    text: >-
      By {{ column | column }}, only the {{ arm }} enter late, so the arms are compared at different
      stages, and the late arm lacks those who had the event while they waited.
      {% include "remedies.landmark" %}
  immortal_time:
    topic: time that only the treated had to survive
    text: >-
      Early in follow-up, hardly any treated patient leaves
      {%- if telling -%}
      : {{ earlier_events | number(0) }} untreated events precede the first treated exit
      {%- endif -%}
      . If patients count as treated because they began later on, they had to survive until then, and
      this immortal time passes for a benefit. {% include "remedies.landmark" %}
    protected: >-
      Early in follow-up, hardly any treated patient leaves. If they had to survive until treatment
      began, start both arms at one landmark.
  events_piled:
    topic: events piled at the end of follow-up
    text: >-
      Of {{ events | number(0) }} events, {{ piled | number(0) }} are at the very end of follow-up,
      where survivors are expected. If that status means alive,
      {{ "swap --event and --censored" if flags else "recode it, with 1 for the event" }}. If their
      times were only cut off there, as at a horizon, mark them as censored.
    protected: >-
      Many events are at the very end of follow-up, where survivors are expected. Check the status, and
      that the times were not cut at the horizon.
