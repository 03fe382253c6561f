# What documents have and novels lack, for each language. Lists are divided by |.
# In a pattern, D is a day, Y a year, N a number, and the other capitals in braces draw from the list of that initial.
# {P} is a name from the books. Each of `spellings` respells that share of the passages.
en:
  months: January|February|March|April|May|June|July|August|September|October|November|December|Jan.|Jany.|Feb.|Feby.|Mar.|Apr.|Aug.|Sept.|Sep.|Oct.|Octr.|Nov.|Novr.|Dec.|Decr.
  weekdays: Monday|Tuesday|Wednesday|Thursday|Friday|Saturday|Sunday
  titles: Mr.|Mr|Mrs.|Mrs|Miss|Dr.|Dr|Messrs.|Sir|Rev.|Revd.|Prof.|Capt.|Captain|Col.|Colonel|Major|Lieut.|Lt.|Gen.|Genl.|Hon.|Lord|Lady|Wm.|Thos.|Geo.|Jas.|Chas.|Jno.|St.|President|Governor|Secretary
  units: pounds|shillings|pence|dollars|cents|acres|miles|feet|lbs.|oz.|per cent|years|months|days|men|o'clock|a.m.|p.m.
  formulas: "Dear Sir,|My dear|Gentlemen,|Yours truly,|Yours sincerely,|Very respectfully,|Your most obedient humble servant|I have the honour to be|I am, Sir,|I beg to acknowledge the receipt of your letter of the|P.S.|N.B.|viz.|&c.|etc.|i.e.|inst.|ult.|do.|Ditto|Esq.|Co.|Ltd.|recd.|acct.|the said|aforesaid|hereby|In witness whereof|Received of|Paid to|Total|born|died|married|baptized|buried|son of|daughter of|widow of|in the County of|of the Parish of|Street|Ave.|Committee|Department|Government|University|Office|Company"
  patterns: ["{M} {D}, {Y}", "{M} {D}th, {Y}", "{D}th {M} {Y}", "the {D}th of {M}", "{M} {D}st", "{M} {D}nd", "{M} {D}rd", "{M} {D}d.", "{W}, {M} {D}", "in {Y}", "£{N}", "${N}", "£{N} {D}s. {D}d.", "No. {N}"]
  spellings:
    - {share: 0.06, changes: {'\band\b': "&"}}
    - {share: 0.2, changes: {'(hon|fav|col|lab|neighb|harb|endeav|hum|behavi)our': '\1or'}}
    - {share: 0.04, changes: {'(\w{3})ic\b': '\1ick', '\bshow': shew, '(\w{2})ful\b': '\1full', '\buntil\b': untill, '\bthough\b': "tho'", '([nrlvs])ed\b': "\\1'd"}}
fr:
  months: janvier|février|mars|avril|mai|juin|juillet|août|septembre|octobre|novembre|décembre|Janvier|Février|Mars|Avril|Mai|Juin|Juillet|Août|Septembre|Octobre|Novembre|Décembre|7bre|8bre|9bre|Xbre|janv.|sept.|oct.|nov.|déc.
  weekdays: lundi|mardi|mercredi|jeudi|vendredi|samedi|dimanche
  titles: M.|Mr|MM.|Mme|Mlle|Me|Mgr|Dr|Sr|St|Ste|Monsieur|Madame|Monseigneur|le sieur|veuve|Vve
  units: francs|fr.|centimes|livres|sols|deniers|écus|ans|mois|jours|heures|mètres|km|kilomètres|kilos|hommes|habitants
  formulas: "Monsieur,|Cher ami,|Veuillez agréer|l'assurance de ma considération distinguée|J'ai l'honneur de|votre très humble et très obéissant serviteur|P.S.|etc.|ledit|ladite|dudit|soussigné|par-devant|demeurant à|né le|décédé le|fils de|fille de|épouse de|Total|idem|rue|commune de|département de"
  patterns: ["le {D} {M} {Y}", "{D} {M} {Y}", "1er {M}", "{W} {D} {M}", "ce {D}e {M}", "en {Y}", "n° {N}", "à {D} h"]
  spellings:
    - {share: 0.15, changes: &old_french {'(\w{2})ai(t|ent|s)\b': '\1oi\2', '\b([éê])t(?=[aoéer])': est, 'ê([tm])': 'es\1', 'ô(t)': 'os\1', '\b([nv])otre': '\1ostre', '([ou]|\ba|\ws?a)i\b': '\1y', '([ae])nts\b': '\1ns', '\bsav': sçav, 'és\b': ez, '[èê]': e, 'é(?=\w\w)': e, à: a}}
    - {share: 0.07, changes: {<<: *old_french, '\Bv': u, '\bu': v, '\bj': i}}
de:
  months: Januar|Februar|März|April|Mai|Juni|Juli|August|September|Oktober|October|November|Dezember|December|Jan.|Febr.|Aug.|Sept.|Okt.|Nov.|Dez.
  weekdays: Montag|Dienstag|Mittwoch|Donnerstag|Freitag|Samstag|Sonnabend|Sonntag
  titles: Herr|Herrn|Hr.|Frau|Frl.|Dr.|Prof.|St.|geb.|Joh.|Pfarrer|Witwe
  units: Mark|M.|Pfg.|Thaler|Gulden|fl.|kr.|Jahre|Monate|Tage|Uhr|km|Pfund|Mann
  formulas: "Sehr geehrter Herr|Liebe|Lieber|Mit freundlichen Grüßen|Hochachtungsvoll|Ihr ergebenster|u.|usw.|z.B.|d.h.|bzw.|ca.|d. J.|betr.|geboren am|gestorben|getauft|Sohn des|Tochter des|wohnhaft in|Summe|Straße|Str.|Gemeinde|Kreis"
  patterns: ["den {D}. {M} {Y}", "am {D}. {M}", "{D}ten {M} {Y}", "{W}, {D}. {M}", "im Jahre {Y}", "Nr. {N}"]
  spellings:
    - {share: 0.2, changes: {'ß\b': ss, 'ß(?=t)': ss, '\b([Tt])h(?=[uaäüe]|ier|or)': '\1'}}
    - {share: 0.07, changes: {'\b([sbSB]|fr|zw|dr)ei': '\1ey', '\b([Tt])(?=[ua][nt]|eil|ür|al)': '\1h'}}
it:
  months: gennaio|febbraio|marzo|aprile|maggio|giugno|luglio|agosto|settembre|ottobre|novembre|dicembre|Gennaio|Febbraio|Marzo|Aprile|Maggio|Giugno|Luglio|Agosto|Settembre|Ottobre|Novembre|Dicembre|7bre|8bre|9bre|Xbre
  weekdays: lunedì|martedì|mercoledì|giovedì|venerdì|sabato|domenica
  titles: Sig.|Sig.r|Sig.ra|Signor|Dott.|Prof.|Avv.|Cav.|Don|Mons.|S.|Ill.mo|Ecc.mo|fu
  units: lire|centesimi|scudi|ducati|soldi|fiorini|anni|mesi|giorni|ore|metri|miglia
  formulas: "Egregio Signore,|Carissimo|Distinti saluti|Devotissimo servitore|V.S.|S.E.|ecc.|P.S.|il sottoscritto|suddetto|nato a|figlio di|figlia di|domiciliato in|Totale|Comune di|Via"
  patterns: ["il {D} {M} {Y}", "li {D} {M} {Y}", "addì {D} di {M}", "{W} {D} {M}", "nel {Y}", "L. {N}", "n. {N}"]
  spellings:
    - {share: 0.12, changes: {'\be\b': et, '\bav(?=[eru])': hav, 'zion': tion, '\buom': huom, '\bor(a)\b': 'hor\1'}}
es:
  months: enero|febrero|marzo|abril|mayo|junio|julio|agosto|septiembre|octubre|noviembre|diciembre|Enero|Febrero|Marzo|Abril|Mayo|Junio|Julio|Agosto|Septiembre|Setiembre|Octubre|Noviembre|Diciembre
  weekdays: lunes|martes|miércoles|jueves|viernes|sábado|domingo
  titles: Sr.|Sra.|Srta.|D.|Dn.|Da.|Don|Doña|Dr.|Fr.|Excmo. Sr.|Lic.|San
  units: pesetas|pesos|reales|maravedís|ducados|años|meses|días|horas|leguas|varas|metros
  formulas: "Muy señor mío:|Querido|Atentamente|Dios guarde a V. muchos años|S.M.|V.E.|Ud.|etc.|P.D.|dicho|dicha|ante mí|vecino de|natural de|hijo legítimo de|hija de|testigos|doy fe|Total|calle|villa de"
  patterns: ["{D} de {M} de {Y}", "a {D} días del mes de {M}", "{W} {D} de {M}", "en {Y}", "núm. {N}"]
  spellings:
    - {share: 0.15, changes: {'\bcua': qua, '(di|de|ba)j': '\1x', 'aba(n?)\b': 'ava\1', '\bmuy\b': mui, á: a, é: e, í: i, ó: o, ú: u}}
pt:
  months: janeiro|fevereiro|março|abril|maio|junho|julho|agosto|setembro|outubro|novembro|dezembro|Janeiro|Fevereiro|Março|Abril|Maio|Junho|Julho|Agosto|Setembro|Outubro|Novembro|Dezembro
  weekdays: segunda-feira|terça-feira|quarta-feira|quinta-feira|sexta-feira|sábado|domingo
  titles: Sr.|Snr.|Sra.|D.|Dr.|Exmo. Sr.|Ilmo.|Pe.|Padre|São|Dona
  units: réis|escudos|cruzados|contos|anos|annos|meses|dias|horas|léguas|metros
  formulas: "Prezado Senhor,|Meu caro|Com os melhores cumprimentos|Deus guarde a V. Exa.|etc.|P.S.|dito|dita|natural de|morador em|filho legítimo de|filha de|baptizei|padrinhos|testemunhas|Total|Rua|freguesia de"
  patterns: ["{D} de {M} de {Y}", "aos {D} dias do mês de {M}", "{W}, {D} de {M}", "em {Y}", "n.º {N}", "{N}${N}"]
  spellings:
    - {share: 0.3, changes: {'([lnftpm])\1': '\1', ph: f, th: t, y: i, 'ae(s?)\b': 'ai\1'}}
    - {share: 0.06, changes: {'\bum': hum, '\bé\b': he, 'ei\b': ey, 'ão\b': am}}
sv:
  months: januari|februari|mars|april|maj|juni|juli|augusti|september|oktober|november|december|Januari|Februari|Mars|April|Maj|Juni|Juli|Augusti|September|Oktober|November|December|jan.|febr.|aug.|sept.|okt.|nov.|dec.
  weekdays: måndag|tisdag|onsdag|torsdag|fredag|lördag|söndag
  titles: Herr|Hr|Fru|Fröken|Dr|Kongl.|Kungl.|drängen|pigan|bonden|hustru|änkan
  units: kronor|kr.|öre|riksdaler|Rdr|daler|skilling|år|månader|dagar|mil|tunnor
  formulas: "Bäste|Kära|Med vänliga hälsningar|Högaktningsfullt|ödmjuke tjenare|m.m.|t.ex.|bl.a.|o.s.v.|d.v.s.|född|död|gift|son till|dotter till|Summa|socken|härad|församling|ut supra"
  patterns: ["den {D} {M} {Y}", "d. {D} {M}", "{W}en den {D} {M}", "år {Y}", "N:o {N}", "kl. {D}", "§ {D}"]
  spellings:
    - {share: 0.3, changes: {'\bhv': v, '\bHv': V, fv: v, '\b(a|ga|ble|li|bre|själ|hal)f\b': '\1v', 'dt\b': tt, qv: kv}}
    - {share: 0.07, changes: {v: w, V: W}}
"no":
  months: januar|februar|mars|marts|april|mai|juni|juli|august|september|oktober|november|desember|december|Januar|Februar|Marts|April|Mai|Juni|Juli|August|September|Oktober|November|December|jan.|febr.|aug.|sept.|okt.|nov.|des.
  weekdays: mandag|tirsdag|onsdag|torsdag|fredag|lørdag|søndag
  titles: Hr.|Herr|Fru|Frk.|Dr.|Prof.|gaardbruker|enke
  units: kroner|kr.|øre|Spd.|Rdl.|skilling|år|aar|måneder|dager|mil|km
  formulas: "Kjære|Med vennlig hilsen|Ærbødigst|Deres hengivne|osv.|f.eks.|bl.a.|m.m.|ca.|født|død|gift|døpt|sønn av|datter av|Sum|sogn|prestegjeld|herred"
  patterns: ["den {D}. {M} {Y}", "{D}de {M} {Y}", "{W} {D}. {M}", "i {Y}", "nr. {N}", "kl. {D}", "kr. {N}"]
  spellings:
    - {share: 0.4, changes: {aa: å, Aa: Å, '\baf': av, '\b([mds])ig\b': '\1eg', '\bop': opp, '\bud': ut, '\bind': inn, '\befter': etter, '\bnu\b': nå, '\bhvad\b': hva, '\bblev\b': ble, '\bnoge': noe, '\bkunde\b': kunne, '\b(skul|vil)de\b': '\1le'}}
pl:
  months: stycznia|lutego|marca|kwietnia|maja|czerwca|lipca|sierpnia|września|października|listopada|grudnia|Stycznia|Lutego|Marca|Kwietnia|Maja|Czerwca|Lipca|Sierpnia|Września|Października|Listopada|Grudnia
  weekdays: poniedziałek|wtorek|środa|czwartek|piątek|sobota|niedziela
  titles: Pan|Pani|p.|P.|ks.|Ks.|dr|Dr.|prof.|św.|hr.|ob.|śp.
  units: złotych|zł|groszy|gr|rubli|kop.|lat|miesięcy|dni|godzin|km|morgów
  formulas: "Szanowny Panie,|Kochany|Z poważaniem|Łączę wyrazy szacunku|itd.|np.|tj.|m.in.|Działo się w|stawił się|w obecności świadków|urodzony|zmarł|syn|córka|zamieszkały w|Razem|ul.|parafii|gminy|powiatu"
  patterns: ["dnia {D} {M} {Y} r.", "{D} {M} {Y} roku", "dn. {D} {M}", "{W}, {D} {M}", "w roku {Y}", "nr {N}", "godz. {D}"]
  spellings:
    - {share: 0.2, changes: {'\b(t|cz|któr|sw)em\b': '\1ym', 'emi\b': ymi, '([csz])y([aieęą])': '\1j\2', é: e}}
    - {share: 0.05, changes: {'([aeo])j\b': '\1y', '\bj': i}}
la:
  months: Januarii|Februarii|Martii|Aprilis|Maii|Junii|Julii|Augusti|Septembris|Octobris|Novembris|Decembris|Ianuarii|Iunii|Iulii|7bris|8bris|9bris|Xbris
  weekdays: Dominica|feria secunda|feria tertia|feria quarta|feria quinta|feria sexta|Sabbato
  titles: D.|Dnus|Dominus|R.D.|P.|Fr.|S.|Sancti|honestus|Magister|Joannes|Maria|Anna
  units: annorum|mensium|dierum|libras|solidos|denarios|florenos|marcas
  formulas: "Ego infrascriptus|baptizavi|baptizatus est|baptizata est|filius legitimus|filia legitima|conjugum|patrini fuerunt|matrimonium contraxerunt|coram testibus|obiit|sepultus est|sacramentis munitus|eodem die|ut supra|Item|etc.|Summa|parochus|huius parochiae|In nomine Domini amen|Datum"
  patterns: ["die {D} {M} {Y}", "Anno Domini {Y}", "die {D}a mensis {M}", "{W} {D} {M}", "anno {Y}"]
  spellings:
    - {share: 0.2, changes: {'[ao]e': e, 'ti(?=[aou])': ci, mihi: michi, nihil: nichil}}
    - {share: 0.15, changes: {v: u, j: i}}
